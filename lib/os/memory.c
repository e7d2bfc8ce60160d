/* Private anonymous memory, and reading memory that may not be there. */
#include "os/memory.h"

#include "os/confine.h"
#include "os/cpu.h"
#include "os/swap.h"
#include "os/syscall.h"

#include <sys/mman.h>

#include <sys/resource.h>
#include <sys/uio.h>

_Atomic bool os_confined_flag;
static _Atomic bool shares_pages;

static long map(uintptr_t address, size_t bytes, int flags) {
  return OS_SYSCALL(SYS_mmap, address, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags,
                    -1);
}

static bool advise(struct range range, int advice) {
  if (advice != MADV_DONTNEED && os_confined()) return false;
  return OS_SYSCALL(SYS_madvise, range.start, range_bytes(range), advice) == 0;
}

/* A plain hint, which every kernel and every filter accepts, does the work of MAP_FIXED_NOREPLACE.
 *
 * The heap is one mapping that never shrinks. If it were charged, the kernel's heuristic would refuse to fork
 * once it had been bigger than memory. A huge request is still put to that heuristic, as glibc's would be. */
long os_map_at(struct range range) {
  if (range_bytes(range) >= GIB) {
    void *trial = os_map(range_bytes(range));
    if (!trial) return -ENOMEM;
    os_unmap(trial, range_bytes(range));
  }
  long mapped = map(range.start, range_bytes(range), MAP_NORESERVE);
  if (mapped < 0) return mapped;
  if ((uintptr_t)mapped != range.start) {
    os_unmap((void *)mapped, range_bytes(range));
    return -EEXIST;
  }
  /* Even where huge pages are set to "always", they are used only through os_populate_huge. */
  advise(range, MADV_NOHUGEPAGE);
  return 0;
}

void *os_map(size_t bytes) {
  long mapped = map(0, bytes, 0);
  return mapped < 0 ? NULL : (void *)mapped;
}

void *os_map_wiped_on_fork(void) {
  char *page = os_map(OS_PAGE_BYTES);
  if (!page || advise((struct range){(uintptr_t)page, (uintptr_t)page + OS_PAGE_BYTES}, MADV_WIPEONFORK))
    return page;
  os_unmap(page, OS_PAGE_BYTES);
  return NULL;
}

void os_unmap(void *memory, size_t bytes) {
  OS_SYSCALL(SYS_munmap, memory, bytes);
}

bool os_release(struct range range) {
  return advise(range, MADV_DONTNEED);
}

bool os_reset(struct range range) {
  if (map(range.start, range_bytes(range), MAP_FIXED | MAP_NORESERVE) < 0) return false;
  advise(range, MADV_NOHUGEPAGE);
  return true;
}

/* The advice is taken back at once: the mapping stays in one piece, and khugepaged does not fill in pages
 * that are released later. */
bool os_populate_huge(struct range range) {
  if (!advise(range, MADV_HUGEPAGE)) return false;
  bool populated = advise(range, MADV_POPULATE_WRITE);
  advise(range, MADV_NOHUGEPAGE);
  return populated;
}

bool os_set_apart(struct range range) {
  return advise(range, MADV_DONTDUMP);
}

void os_prefault(struct range range) {
  advise(range, MADV_POPULATE_WRITE);
}

bool os_resident_pages(struct range range, uint8_t *pages) {
  return OS_SYSCALL(SYS_mincore, range.start, range_bytes(range), pages) == 0;
}

void os_visit_pages(struct range range, const uint8_t *pages, range_visitor *visit, void *context) {
  size_t count = range_bytes(range) / OS_PAGE_BYTES;
  for (size_t first = 0; first < count; first++) {
    size_t end = first;
    while (end < count && (pages[end] & 1)) end++;
    if (end > first)
      visit(context, (struct range){range.start + first * OS_PAGE_BYTES, range.start + end * OS_PAGE_BYTES});
    first = end;
  }
}

bool os_visit_touched(struct range range, range_visitor *visit, void *context) {
  uint8_t pages[1024] = {0};
  for (; range_bytes(range); range.start += sizeof pages * OS_PAGE_BYTES) {
    struct range batch = {range.start, min_size(range.end, range.start + sizeof pages * OS_PAGE_BYTES)};
    if (swap_in_use_anywhere() || !os_resident_pages(batch, pages) || swap_in_use_anywhere()) return false;
    os_visit_pages(batch, pages, visit, context);
  }
  return true;
}

void os_note_fork(void) {
  STORE_RELAXED(&shares_pages, true);
}

/* The kernel pins the remote side of these calls, and first copies any page of it that a fork left shared. So
 * after a fork the source is the local side. Until then it is not, since only the remote side refuses a
 * device that has just been mapped there. */
long os_copy_safely(int tid, void *to, struct range from) {
  struct iovec target = {to, range_bytes(from)};
  struct iovec source = {(void *)from.start, range_bytes(from)};
  if (LOAD_RELAXED(&shares_pages)) return OS_SYSCALL(SYS_process_vm_writev, tid, &source, 1, &target, 1);
  return OS_SYSCALL(SYS_process_vm_readv, tid, &target, 1, &source, 1);
}

size_t os_address_limit_bytes(void) {
  struct rlimit space = {RLIM_INFINITY, RLIM_INFINITY};
  struct rlimit data = space;
  OS_SYSCALL(SYS_prlimit64, 0, RLIMIT_AS, NULL, &space);
  OS_SYSCALL(SYS_prlimit64, 0, RLIMIT_DATA, NULL, &data);
  return min_size(space.rlim_cur, data.rlim_cur);
}

/* The clock and the stack's address are random enough to place a heap, and cost no system call. */
uint64_t os_random(void) {
  uint64_t mixed = (cpu_ticks() ^ (uintptr_t)&mixed) * 0x9e3779b97f4a7c15;
  return mixed ^ (mixed >> 32);
}
