/* What DWARF says about an address. Units and functions are indexed here, each unit when it is first needed:
 * dwarf_addrdie relies on a table that clang leaves out, and dwarf_getscopes walks a whole unit each time. */
#include "source_lines.h"

#include "ranges.h"

#include <dwarf.h>
#include <elfutils/libdw.h>
#include <stdbool.h>
#include <stdlib.h>

struct unit {
  Dwarf_Die die;
  Dwarf_Die contents; /* the same, unless they were split off into a .dwo file */
  bool indexed;
  struct ranges functions;
};

struct source_lines {
  Dwarf *dwarf;
  ARRAY_OF(struct unit) units;
  struct ranges unit_ranges;
  ARRAY_OF(Dwarf_Die) functions;
};

static bool add_ranges(struct ranges *ranges, Dwarf_Die *die, size_t owner) {
  size_t before = ranges->list.count;
  Dwarf_Addr base = 0, start = 0, end = 0;
  for (ptrdiff_t at = 0; (at = dwarf_ranges(die, at, &base, &start, &end)) > 0;)
    ranges_add(ranges, start, end, owner);
  return ranges->list.count > before;
}

struct source_lines *source_lines_open(Elf *elf) {
  Dwarf *dwarf = elf ? dwarf_begin_elf(elf, DWARF_C_READ, NULL) : NULL;
  if (!dwarf) return NULL;
  struct source_lines *lines = ARRAY_NEW(struct source_lines, 1);
  lines->dwarf = dwarf;
  struct unit unit = {0};
  uint8_t type = 0;
  for (Dwarf_CU *at = NULL; dwarf_get_units(dwarf, at, &at, NULL, &type, &unit.die, &unit.contents) == 0;) {
    if (type != DW_UT_compile && type != DW_UT_skeleton) continue;
    if (!unit.contents.addr) unit.contents = unit.die;
    if (add_ranges(&lines->unit_ranges, &unit.die, lines->units.count)) ARRAY_ADD(lines->units, unit);
  }
  ranges_sort(&lines->unit_ranges);
  if (lines->units.count) return lines;
  source_lines_close(lines);
  return NULL;
}

/* Functions may be defined at any depth: in namespaces, classes and other functions. */
static void index_functions(struct source_lines *lines, struct unit *unit) {
  ARRAY_OF(Dwarf_Die) parents = {0};
  ARRAY_ADD(parents, unit->contents);
  while (parents.count) {
    Dwarf_Die die = parents.items[--parents.count];
    for (int status = dwarf_child(&die, &die); status == 0; status = dwarf_siblingof(&die, &die)) {
      if (dwarf_tag(&die) == DW_TAG_subprogram && add_ranges(&unit->functions, &die, lines->functions.count))
        ARRAY_ADD(lines->functions, die);
      if (dwarf_haschildren(&die) > 0) ARRAY_ADD(parents, die);
    }
  }
  free(parents.items);
  ranges_sort(&unit->functions);
  unit->indexed = true;
}

/* Moves to the block or inlined call within `scope` that holds the address. */
static bool descend(Dwarf_Die *scope, uint64_t address) {
  for (int status = dwarf_child(scope, scope); status == 0; status = dwarf_siblingof(scope, scope))
    if (dwarf_tag(scope) != DW_TAG_subprogram && dwarf_haspc(scope, address) > 0) return true;
  return false;
}

static const char *string_of(Dwarf_Die *die, unsigned name) {
  Dwarf_Attribute attribute;
  return dwarf_formstring(dwarf_attr_integrate(die, name, &attribute));
}

static const char *function_name(Dwarf_Die *die) {
  const char *linked = string_of(die, DW_AT_linkage_name);
  if (!linked) linked = string_of(die, DW_AT_MIPS_linkage_name);
  /* In C it is only an assembler's alias. */
  bool mangled = linked && linked[0] == '_' && (linked[1] == 'Z' || linked[1] == 'R');
  return mangled ? linked : string_of(die, DW_AT_name);
}

static void locate_call(struct unit *unit, Dwarf_Die *call, struct source_frame *caller) {
  Dwarf_Attribute attribute;
  Dwarf_Word file = 0, line = 0;
  Dwarf_Files *files = NULL;
  if (dwarf_formudata(dwarf_attr(call, DW_AT_call_file, &attribute), &file) == 0 &&
      dwarf_getsrcfiles(&unit->die, &files, NULL) == 0)
    caller->file = dwarf_filesrc(files, file, NULL, NULL);
  if (dwarf_formudata(dwarf_attr(call, DW_AT_call_line, &attribute), &line) == 0)
    caller->line = (unsigned)line;
}

size_t source_lines_find(struct source_lines *lines, uint64_t address,
                         struct source_frame frames[MOST_INLINED_FRAMES]) {
  const struct owned_range *range = ranges_find(&lines->unit_ranges, address);
  if (!range) return 0;
  struct unit *unit = &lines->units.items[range->owner];
  if (!unit->indexed) index_functions(lines, unit);

  Dwarf_Die nest[MOST_INLINED_FRAMES]; /* from the outermost function inwards */
  size_t depth = 0;
  range = ranges_find(&unit->functions, address);
  if (range) {
    Dwarf_Die scope = nest[depth++] = lines->functions.items[range->owner];
    while (depth < MOST_INLINED_FRAMES && descend(&scope, address))
      if (dwarf_tag(&scope) == DW_TAG_inlined_subroutine) nest[depth++] = scope;
  }

  const char *directory = string_of(&unit->die, DW_AT_comp_dir);
  Dwarf_Line *row = dwarf_getsrc_die(&unit->die, address);
  int line = 0;
  dwarf_lineno(row, &line);
  frames[0] = (struct source_frame){NULL, directory, dwarf_linesrc(row, NULL, NULL), (unsigned)line};
  for (size_t i = 0; i < depth; i++) {
    if (i) {
      frames[i] = (struct source_frame){.directory = directory};
      locate_call(unit, &nest[depth - i], &frames[i]);
    }
    frames[i].function = function_name(&nest[depth - 1 - i]);
  }
  return depth ? depth : 1;
}

void source_lines_close(struct source_lines *lines) {
  if (!lines) return;
  for (size_t i = 0; i < lines->units.count; i++) free(lines->units.items[i].functions.list.items);
  free(lines->units.items);
  free(lines->unit_ranges.list.items);
  free(lines->functions.items);
  dwarf_end(lines->dwarf);
  free(lines);
}
