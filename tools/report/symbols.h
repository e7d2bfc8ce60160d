/* Gives names to the addresses in dumps. Each file is opened once and each of its addresses looked up once,
 * however many processes loaded it and wherever they did. All strings here are printable. */
#pragma once

#include "dump.h"
#include "module_files.h"
#include "numbering.h"
#include "symbol_table.h"

struct module {
  uint32_t number;
  char *path, *build_id;
  uint64_t end; /* as an offset */

  struct module_files files;
  struct symbol_table table;
  struct source_lines *lines;
};

struct frame {
  char *function, *file; /* NULL if unknown */
  unsigned line;         /* or 0 */
  uint32_t identity;     /* the same for frames that read the same */
};

/* A return address, or an allocation function. All of its frames but the last were inlined. */
struct location {
  uint32_t number;
  const struct module *module; /* or NULL */
  uint64_t offset;    /* of the call's last byte, as addr2line takes it; 0 for an allocation function */
  size_t frame_count; /* at least 1 */
  struct frame *frames;
};

/* All zeros is empty. It owns the locations and modules. */
struct symbols {
  const char *debug_directory;
  struct numbering module_keys, location_keys, frame_keys;
  ARRAY_OF(struct module *) modules;
  ARRAY_OF(struct location *) locations;
};

const struct location *symbols_locate(struct symbols *symbols, const struct dump *dump,
                                      struct dump_place place);
const struct location *symbols_locate_entry(struct symbols *symbols, enum dump_entry entry);

/* Such as "cache+0x10 (/usr/bin/server)". The caller frees it. */
char *symbols_describe_variable(struct symbols *symbols, const struct dump *dump, struct dump_place place);
void symbols_free(struct symbols *symbols);

/* The function, or failing that the module's last name and the offset. The caller frees it. */
char *frame_label(const struct location *location, const struct frame *frame);

/* "FILE:LINE", "(MODULE+0xOFFSET)", or nothing for an allocation function. The caller frees it. */
char *frame_whereabouts(const struct location *location, const struct frame *frame);
