/* What a program may say that changes nothing here. A setting is kept, so that it can be read back. */
#include "compat/compat.h"

#define SETTING(type, name, first)                                                                           \
  EXPORT type GC_##name = first;                                                                             \
  ACCESSORS(type, name, GC_##name)

SETTING(int, dont_expand, 0)
SETTING(int, dont_precollect, 0)
SETTING(int, full_freq, 19)
SETTING(int, java_finalization, 1)
SETTING(int, no_dls, 0)
SETTING(GC_word, max_retries, 0)
SETTING(GC_word, non_gc_bytes, 0)
SETTING(unsigned long, time_limit, 999999)
EXPORT int GC_use_entire_heap;

static GC_word bytes_per_finalizer = 10000;
static size_t least_allocated_bytes = 1;
static int rate = 10, prior_attempts = 1, manual_dirtying;

ACCESSORS(GC_word, allocd_bytes_per_finalizer, bytes_per_finalizer)
ACCESSORS(size_t, min_bytes_allocd, least_allocated_bytes)
ACCESSORS(int, rate, rate)
ACCESSORS(int, max_prior_attempts, prior_attempts)
ACCESSORS(int, manual_vdb_allowed, manual_dirtying)

#define IGNORED(name, ...)                                                                                   \
  EXPORT void GC_##name(__VA_ARGS__) {}

/* Every pointer into a block counts, and all static data is scanned. */
IGNORED(register_displacement, size_t bytes UNUSED)
IGNORED(debug_register_displacement, size_t bytes UNUSED)
IGNORED(exclude_static_roots, void *start UNUSED, void *end UNUSED)
IGNORED(clear_exclusion_table, void)
IGNORED(register_has_static_roots_callback, int (*filter)(const char *, void *, size_t) UNUSED)

/* Writes are found without the program's help. */
IGNORED(change_stubborn, const void *block UNUSED)
IGNORED(debug_change_stubborn, const void *block UNUSED)
IGNORED(end_stubborn_change, const void *block UNUSED)
IGNORED(debug_end_stubborn_change, const void *block UNUSED)

/* So are threads and their stacks, and fork is always handled. */
IGNORED(allow_register_threads, void)
IGNORED(register_altstack, void *stack UNUSED, GC_word bytes UNUSED, void *other UNUSED,
        GC_word other_bytes UNUSED)
IGNORED(set_suspend_signal, int number UNUSED)
IGNORED(set_thr_restart_signal, int number UNUSED)
IGNORED(set_handle_fork, int mode UNUSED)
IGNORED(atfork_prepare, void)
IGNORED(atfork_parent, void)
IGNORED(atfork_child, void)

/* Workers come and go as cycles need them. */
IGNORED(set_markers_count, unsigned count UNUSED)
IGNORED(start_mark_threads, void)
IGNORED(deinit, void)

/* There are no standing marker threads, no search for leaks and no executable blocks. */
#define ALWAYS_ZERO(name)                                                                                    \
  EXPORT int GC_get_##name(void) {                                                                           \
    return 0;                                                                                                \
  }

ALWAYS_ZERO(parallel)
ALWAYS_ZERO(find_leak)
ALWAYS_ZERO(pages_executable)
