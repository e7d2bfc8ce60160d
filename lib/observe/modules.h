/* The loaded objects that stacks have passed through, those since unloaded too.
 *
 * An address means one module only within an era; a new era begins whenever a known module is unloaded. All
 * calls but the last need the lock of the stacks. */
#pragma once

#include "base/bits.h"

enum { MOST_BUILD_ID_BYTES = 64 };

struct module {
  struct range range;
  uintptr_t bias;
  uint32_t first_era, last_era;        /* UINT32_MAX while it is loaded */
  const void *link_map, *unwind_table; /* tell it from another that takes its place */
  size_t build_id_bytes;
  uint8_t build_id[MOST_BUILD_ID_BYTES];
  char path[];
};

extern HIDDEN _Atomic uint32_t modules_era;

/* Records the object that holds an address, if any. It takes none of the loader's locks. */
void modules_note(uintptr_t address);

/* Counted from 1; 0 if no known module held the address in that era. */
size_t modules_find(uintptr_t address, uint32_t era);
size_t modules_count(void);
const struct module *modules_at(size_t number);

/* Whether the module known for an address has gone. libc unloads its own without calling dlclose. */
bool modules_is_outdated(uintptr_t address);

/* Reports the ranges of the modules that have been unloaded since the last call. */
void modules_find_unloaded(range_visitor *visit, void *context);

/* The addresses of the object that holds one; empty if there is none. Needs no lock. */
struct range modules_range_around(uintptr_t address);
