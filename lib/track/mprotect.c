/* The tracker that protects heap pages with mprotect and catches the faults. It works on any kernel, but a
 * system call that writes to a protected page fails, so the wrappers of libc pin such pages. It tracks no
 * roots. */
#include "track/mprotect.h"

#include "os/libc_code.h"
#include "os/syscall.h"
#include "track/fault_signal.h"
#include "track/protection.h"
#include "track/tracker.h"

#include <string.h>
#include <sys/resource.h>

/* The buffer of a directory stream. Larger blocks of libc's, such as qsort's, never go to the kernel. */
#define LARGEST_LIBC_BUFFER_BYTES (MIB + 4 * KIB)
enum { STRDUP_CODE_BYTES = 64 };

_Atomic bool track_mprotect_flag;
static struct range libc_code;

void track_mprotect_prepare(struct range heap_window) {
  libc_code = os_libc_code();
  if (!range_bytes(libc_code) || !protection_init(heap_window) || !fault_signal_install()) return;
  fault_signal_reopen();
  STORE_RELEASE(&track_mprotect_flag, true);
}

/* Copies of strings are by far the most common blocks of libc's, and it keeps none of them. */
static bool copies_string(uintptr_t caller) {
  return caller - (uintptr_t)strdup < STRDUP_CODE_BYTES || caller - (uintptr_t)strndup < STRDUP_CODE_BYTES;
}

void track_note_allocation(void *block, size_t bytes, const void *caller) {
  if (!range_contains(libc_code, (uintptr_t)caller) || !block || !track_mprotect_in_use()) return;
  if (bytes <= LARGEST_LIBC_BUFFER_BYTES && !copies_string((uintptr_t)caller))
    protection_keep((struct range){(uintptr_t)block, (uintptr_t)block + bytes});
}

void track_mprotect_retire(void) {
  if (!track_mprotect_in_use()) return;
  protection_end();
  STORE_RELEASE(&track_mprotect_flag, false);
}

/* Protected pages do not count against RLIMIT_DATA, so under that limit lifting them could fail. */
static bool open_tracker(void) {
  struct rlimit data = {0};
  return track_mprotect_in_use() && OS_SYSCALL(SYS_prlimit64, 0, RLIMIT_DATA, NULL, &data) == 0 &&
         data.rlim_cur == RLIM_INFINITY && fault_signal_install();
}

static bool collect_heap(struct range range, bool arm, range_visitor *visit, void *context) {
  protection_collect(range, arm, visit, context);
  return true;
}

const struct tracker tracker_mprotect = {
    .name = "mprotect",
    .open = open_tracker,
    .close = protection_lift_all,
    .collect_heap = collect_heap,
    .disarm_heap = protection_lift,
    .will_write = protection_lift,
    .after_fork_in_child = protection_lift_all,
};
