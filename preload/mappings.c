/* Wrappers of the calls that change the protection or the mapping of memory that may be the heap's. */
#include "handlers.h"

#include "collect/host.h"
#include "os/confine.h"
#include "os/remap.h"
#include "track/soft_dirty.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/shm.h>

static void announce(long start, long bytes) {
  int saved_errno = errno;
  uintptr_t end = 0;
  if (!__builtin_add_overflow((uintptr_t)start, (uintptr_t)bytes, &end))
    collector_before_remap((struct range){(uintptr_t)start, end});
  errno = saved_errno;
}

long handle_remap(const struct call *call) {
  announce(call->arguments[0], call->arguments[1]);
  return call_plain(call);
}

long handle_mmap(const struct call *call) {
  return call->arguments[3] & MAP_FIXED ? handle_remap(call) : call_plain(call);
}

/* A watched mapping does not merge with an extension of it, and mremap refuses a range that spans two. They
 * merge when the cycle ends, unless the extension has been written to meanwhile. */
static long remap_in_any_case(const struct call *call) {
  if (call->arguments[3] & MREMAP_FIXED) announce(call->arguments[4], call->arguments[2]);
  int saved_errno = errno;
  long result = handle_remap(call);
  if (result != -1 || errno != EFAULT) return result;
  collector_hold_workers();
  result = call_plain(call);
  if (result == -1) result = -errno;
  const long *words = call->arguments;
  if (result == -EFAULT && !os_confined())
    result = os_remap_pieces((uintptr_t)words[0], (size_t)words[1], (size_t)words[2], (int)words[3],
                             (uintptr_t)words[4]);
  collector_allow_workers();
  errno = saved_errno;
  return call_result(result);
}

long handle_mremap(const struct call *call) {
  if (!(call->arguments[3] & MREMAP_MAYMOVE)) return remap_in_any_case(call);
  soft_dirty_before_move();
  long result = remap_in_any_case(call);
  soft_dirty_after_move();
  return result;
}

/* Advice that leaves memory readable, in a child too, and that the block's next owner can live with. */
static bool is_harmless(int advice) {
  switch (advice) {
  case MADV_NORMAL:
  case MADV_RANDOM:
  case MADV_SEQUENTIAL:
  case MADV_WILLNEED:
  case MADV_DONTNEED:
  case MADV_FREE:
  case MADV_HUGEPAGE:
  case MADV_NOHUGEPAGE:
  case MADV_COLD:
  case MADV_PAGEOUT:
  case MADV_POPULATE_READ:
  case MADV_POPULATE_WRITE:
    return true;
  default:
    return false;
  }
}

long handle_madvise(const struct call *call) {
  return is_harmless((int)call->arguments[2]) ? call_plain(call) : handle_remap(call);
}

long handle_shmat(const struct call *call) {
  int saved_errno = errno;
  struct shmid_ds segment;
  if ((call->arguments[2] & SHM_REMAP) && shmctl((int)call->arguments[0], IPC_STAT, &segment) == 0)
    announce(call->arguments[1], (long)segment.shm_segsz);
  errno = saved_errno;
  return call_plain(call);
}

WRAP(mprotect, "", handle_remap)
WRAP(pkey_mprotect, "", handle_remap)
WRAP(munmap, "", handle_remap)
WRAP(mmap, "", handle_mmap)
WRAP(mmap64, "", handle_mmap)
WRAP(mremap, "", handle_mremap)
WRAP(madvise, "b", handle_madvise)
WRAP(shmat, "", handle_shmat)
