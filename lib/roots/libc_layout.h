/* Where glibc keeps its lists of threads and of loaded objects. A stop can take none of its locks and so
 * reads them as a debugger does, by the offsets that glibc publishes for debuggers. */
#pragma once

#include "base/bits.h"

#include <link.h>

enum { MOST_THREAD_RECORD_BYTES = 4096 };

/* One for each of the loader's namespaces. */
struct loader_state {
  struct r_debug base;
  const struct loader_state *next; /* from version 2 */
};

struct libc_layout {
  bool is_known;
  const struct loader_state *loader;
  struct {
    size_t headers, header_count, tls_module, tls_offset;
  } object;                   /* offsets in a struct link_map */
  uintptr_t thread_lists[2];  /* the heads of two rings: threads on stacks of libc's, and the others */
  size_t thread_record_bytes; /* it begins at the thread pointer */
  struct {
    size_t link, tid, tls_vector, keys;
    size_t stack; /* where the stack starts; 0 for the first thread */
  } thread;       /* offsets in it */
  size_t key_tables, key_table_bytes;
  uintptr_t first_stack_end;     /* above the arguments and the environment */
  const uintptr_t *context_mark; /* to what makecontext leaves at the top of each stack */
};

extern HIDDEN struct libc_layout libc_layout;

/* Once, on a host thread. It stays unknown in a static program, and with a libc that is laid out otherwise.
 */
void libc_layout_learn(void);
