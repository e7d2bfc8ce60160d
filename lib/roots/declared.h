/* The roots under ROOTS=declared. They are listed with the world stopped, from libc's own lists, and in the
 * usual case without /proc.
 *
 * DECLARED-OR-ALL: where those lists cannot be trusted, as while a thread is loading a library, there is no
 * listing, and that pass takes every mapping for a root. */
#pragma once

#include "roots/mappings.h"

/* From this size up, it pays to ask which pages hold data, and to watch them. */
#define DECLARED_LARGE_BYTES (192 * KIB)

struct tls_module {
  size_t id, bytes;
  ptrdiff_t offset; /* below the thread pointer; not positive if each thread has a block from malloc */
};

/* All zeros at first. The lists keep their memory. They are in no order, and their ranges may overlap. */
struct declared_roots {
  struct root_list statics; /* data, BSS and registered ranges */
  struct root_list threads; /* stacks, registers and thread-local storage */

  /* The rest serve one listing. */
  struct root_list *mappings; /* empty unless they were needed */
  bool write_protected;
  long error;
  struct tls_module *modules;
  size_t module_count, module_capacity;
};

enum { DECLARED_UNKNOWN = 1 };

/* Returns 0, DECLARED_UNKNOWN or a negated error number. `own_registers` is where the caller's are saved, or
 * 0 on a worker. The last two are for root_list_read. */
long declared_read(struct declared_roots *roots, uintptr_t own_registers, struct root_list *mappings,
                   bool write_protected);

/* For declared_threads.c. Trouble is left in `error`. */

/* Adds a range of any alignment. A large one becomes whole pages, and edges that overlap them. */
void declared_add(struct declared_roots *roots, struct root_list *list, struct root_mapping root);
const struct root_list *declared_need_mappings(struct declared_roots *roots);

void declared_list_threads(struct declared_roots *roots, uintptr_t own_registers);
