/* The functions and variables in a module's ELF symbol tables, by address. */
#pragma once

#include "ranges.h"

#include <libelf.h>

/* All zeros is empty. */
struct symbol_table {
  ARRAY_OF(const char *) names; /* they belong to the files */
  struct ranges ranges;
};

/* Either file may be NULL. */
void symbol_table_read(struct symbol_table *table, Elf *binary, Elf *debug);

/* The raw name of the symbol that covers the address, or NULL. The nearest one would be a guess. */
const char *symbol_table_find(const struct symbol_table *table, uint64_t address, uint64_t *offset);
void symbol_table_free(struct symbol_table *table);

/* A raw name as its author wrote it: demangled, printable, without a version or the suffix of a compiler's
 * clone. NULL stays NULL. The caller frees it. */
char *symbol_readable(const char *name);
