/* Gives names to the addresses in dumps. */
#include "symbols.h"

#include "../command.h"
#include "printable.h"
#include "source_lines.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* In a location's key, beside the numbers of modules. */
#define KEY_NO_MODULE UINT64_MAX
#define KEY_ENTRY (UINT64_MAX - 1)

/* Frees the key. */
static uint32_t number_of(struct numbering *numbering, char *key) {
  uint32_t number = numbering_add(numbering, key, strlen(key));
  free(key);
  return number;
}

static const struct module *open_module(struct symbols *symbols, const struct dump *dump,
                                        struct dump_place place) {
  const struct dump_module *loaded = &dump->modules.items[place.module - 1];
  uint32_t number = number_of(&symbols->module_keys, command_format("%s %s", loaded->build_id, loaded->path));
  if (number < symbols->modules.count) return symbols->modules.items[number];

  struct module *module = ARRAY_NEW(struct module, 1);
  *module = (struct module){.number = number,
                            .path = printable(loaded->path),
                            .build_id = printable(loaded->build_id),
                            .end = loaded->end - loaded->bias};
  ARRAY_ADD(symbols->modules, module);
  module->files = module_files_open(loaded->path, loaded->build_id, dump->time_ms, symbols->debug_directory);
  symbol_table_read(&module->table, module->files.binary, module->files.debug);
  module->lines = source_lines_open(module->files.debug);
  if (!module->lines) module->lines = source_lines_open(module->files.binary);
  module_files_settle(&module->files);
  return module;
}

static uint64_t offset_of(const struct dump *dump, struct dump_place place) {
  return place.address - (place.module ? dump->modules.items[place.module - 1].bias : 0);
}

static char *source_path(const struct source_frame *source) {
  if (!source->file) return NULL;
  /* A relative directory is what Debian's builds leave, and libdw has often put it in front already. */
  if (source->file[0] == '/' || !source->directory || source->directory[0] != '/')
    return printable(source->file);
  char *joined = command_format("%s/%s", source->directory, source->file), *shown = printable(joined);
  free(joined);
  return shown;
}

/* DWARF leaves the scope and parameters off a static C++ function, and knows libc's by their inner names. */
static const char *better_name(const char *from_dwarf, const char *from_table) {
  if (!from_dwarf || !from_table) return from_dwarf ? from_dwarf : from_table;
  if (strncmp(from_dwarf, "_Z", 2) == 0) return from_dwarf;
  return from_dwarf[0] == '_' || strncmp(from_table, "_Z", 2) == 0 ? from_table : from_dwarf;
}

static void identify(struct symbols *symbols, const struct location *location, struct frame *frame) {
  /* Without a line, two calls in one function differ only in their addresses. */
  uint64_t position = frame->line ? frame->line : location->offset;
  frame->identity = number_of(
      &symbols->frame_keys,
      command_format("%s\n%s\n%s\n%" PRIu64, location->module ? location->module->path : "",
                     frame->function ? frame->function : "", frame->file ? frame->file : "", position));
}

static const struct location *add_location(struct symbols *symbols, const struct module *module,
                                           uint64_t offset, const struct source_frame *sources,
                                           size_t count) {
  struct location *location = ARRAY_NEW(struct location, 1);
  *location = (struct location){(uint32_t)symbols->locations.count, module, offset, count,
                                ARRAY_NEW(struct frame, count)};
  for (size_t i = 0; i < count; i++) {
    struct frame *frame = &location->frames[i];
    frame->function = symbol_readable(sources[i].function);
    frame->file = source_path(&sources[i]);
    frame->line = frame->file ? sources[i].line : 0;
    identify(symbols, location, frame);
  }
  ARRAY_ADD(symbols->locations, location);
  return location;
}

/* Returns NULL if the key is new, and then the location must be added next. */
static const struct location *recall(struct symbols *symbols, uint64_t module, uint64_t offset) {
  uint64_t key[] = {module, offset};
  uint32_t number = numbering_add(&symbols->location_keys, key, sizeof key);
  return number < symbols->locations.count ? symbols->locations.items[number] : NULL;
}

const struct location *symbols_locate(struct symbols *symbols, const struct dump *dump,
                                      struct dump_place place) {
  const struct module *module = place.module ? open_module(symbols, dump, place) : NULL;
  /* What follows a call may belong to the next line, or to the next function. */
  uint64_t offset = offset_of(dump, place) - 1;
  const struct location *known = recall(symbols, module ? module->number : KEY_NO_MODULE, offset);
  if (known) return known;

  struct source_frame sources[MOST_INLINED_FRAMES];
  size_t count = module && module->lines ? source_lines_find(module->lines, offset, sources) : 0;
  if (!count) sources[count++] = (struct source_frame){0};
  const char **outermost = &sources[count - 1].function;
  if (module) *outermost = better_name(*outermost, symbol_table_find(&module->table, offset, NULL));
  return add_location(symbols, module, offset, sources, count);
}

const struct location *symbols_locate_entry(struct symbols *symbols, enum dump_entry entry) {
  static const char *const NAMES[ENTRY_COUNT] = {
      [ENTRY_UNKNOWN] = "<allocation>", [ENTRY_MALLOC] = "malloc",    [ENTRY_CALLOC] = "calloc",
      [ENTRY_REALLOC] = "realloc",      [ENTRY_ALIGNED] = "memalign", [ENTRY_NEW] = "operator new",
  };
  const struct location *known = recall(symbols, KEY_ENTRY, entry);
  return known ? known : add_location(symbols, NULL, 0, &(struct source_frame){.function = NAMES[entry]}, 1);
}

char *symbols_describe_variable(struct symbols *symbols, const struct dump *dump, struct dump_place place) {
  if (!place.module) return command_format("at 0x%" PRIx64, place.address);
  const struct module *module = open_module(symbols, dump, place);
  uint64_t offset = offset_of(dump, place), within = 0;
  char *name = symbol_readable(symbol_table_find(&module->table, offset, &within));
  char *description = !name    ? command_format("(%s+0x%" PRIx64 ")", module->path, offset)
                      : within ? command_format("%s+0x%" PRIx64 " (%s)", name, within, module->path)
                               : command_format("%s (%s)", name, module->path);
  free(name);
  return description;
}

void symbols_free(struct symbols *symbols) {
  for (size_t i = 0; i < symbols->locations.count; i++) {
    struct location *location = symbols->locations.items[i];
    for (size_t f = 0; f < location->frame_count; f++) {
      free(location->frames[f].function);
      free(location->frames[f].file);
    }
    free(location->frames);
    free(location);
  }
  for (size_t i = 0; i < symbols->modules.count; i++) {
    struct module *module = symbols->modules.items[i];
    source_lines_close(module->lines);
    symbol_table_free(&module->table);
    module_files_close(&module->files);
    free(module->path);
    free(module->build_id);
    free(module);
  }
  free(symbols->locations.items);
  free(symbols->modules.items);
  numbering_free(&symbols->module_keys);
  numbering_free(&symbols->location_keys);
  numbering_free(&symbols->frame_keys);
}

char *frame_label(const struct location *location, const struct frame *frame) {
  if (frame->function) return command_format("%s", frame->function);
  if (!location->module) return command_format("0x%" PRIx64, location->offset);
  const char *slash = strrchr(location->module->path, '/');
  return command_format("%s+0x%" PRIx64, slash ? slash + 1 : location->module->path, location->offset);
}

char *frame_whereabouts(const struct location *location, const struct frame *frame) {
  if (frame->line) return command_format("%s:%u", frame->file, frame->line);
  if (location->module) return command_format("(%s+0x%" PRIx64 ")", location->module->path, location->offset);
  return command_format("%s", frame->function ? "" : "(<unknown module>)");
}
