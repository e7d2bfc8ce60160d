/* Writing the records that leak dumps and profiles share. base/dump_format.h has the format. */
#pragma once

#include "observe/stacks.h"

struct dump_writer {
  int descriptor;
  long error; /* the first, negated */
  uint32_t crc;
  size_t length;
  char *buffer;
  size_t capacity;
};

/* Notes what DUMP_PROCESS needs, at the start. */
void dump_note_process(void);

/* Writes the head of the file, and DUMP_PROCESS. */
struct dump_writer dump_begin(int descriptor, char *buffer, size_t capacity, enum dump_kind kind,
                              enum dump_occasion occasion);
/* Returns 0 or the negated error number. */
long dump_end(struct dump_writer *writer);

/* A tag is written as a number. */
void dump_number(struct dump_writer *writer, uint64_t number);
void dump_text_record(struct dump_writer *writer, enum dump_tag tag, const char *text);

/* The rest need the lock of the stacks. */
void dump_place(struct dump_writer *writer, uintptr_t address, uint32_t era);
void dump_modules(struct dump_writer *writer);
/* Id 0 is the stack of which nothing is known. */
void dump_stack(struct dump_writer *writer, size_t id);
