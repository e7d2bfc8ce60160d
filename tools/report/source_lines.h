/* What a module's DWARF says about an address of code: the functions, inlined ones too, and their lines. */
#pragma once

#include <libelf.h>
#include <stddef.h>
#include <stdint.h>

enum { MOST_INLINED_FRAMES = 128 };

/* The strings are raw, perhaps NULL, and belong to the file. */
struct source_frame {
  const char *function;         /* mangled, if the compiler recorded that */
  const char *directory, *file; /* the former is where a relative file name starts */
  unsigned line;
};

/* NULL if the file has no DWARF. */
struct source_lines *source_lines_open(Elf *elf);

/* Fills in frames from the innermost outwards, and returns how many. */
size_t source_lines_find(struct source_lines *lines, uint64_t address,
                         struct source_frame frames[MOST_INLINED_FRAMES]);
void source_lines_close(struct source_lines *lines);
