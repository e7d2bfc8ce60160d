/* The symbols that a loaded object exports, as the loader reads them. */
#pragma once

#include "base/bits.h"

#include <link.h>

struct exports {
  uintptr_t base;
  ElfW(Sym) * symbols;
  const char *names;
  const uint32_t *hash_table;  /* in GNU's format */
  const ElfW(Half) * versions; /* for each symbol; may be NULL */
  const ElfW(Verdef) * version_names;
  struct range segment; /* the one that holds the symbols */
  int protection;       /* of that segment */
};

/* Of the object that holds an address. Takes the loader's lock. */
bool exports_find(struct exports *exports, uintptr_t address);

/* The definitions of a name, one for each version: the first if `previous` is NULL, and NULL after the last.
 */
ElfW(Sym) * exports_next(const struct exports *exports, const char *name, const ElfW(Sym) * previous);

/* Makes the symbols writable, or protects them as before. */
bool exports_unlock(const struct exports *exports, bool writable);

/* These two take no lock. The first fills in only what the second needs. */
bool exports_read(struct exports *exports, const struct link_map *object);
/* NULL if the object has no such definition. A `version` of NULL is the default one. */
void *exports_function(const struct exports *exports, const char *name, const char *version);
