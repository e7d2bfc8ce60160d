/* The file of a timeline: a JSON array with an event on each line, whole after every write. */
#pragma once

#include "base/options.h"

enum { TIMELINE_LINE_BYTES = 1024 }; /* no event is longer */

struct timeline_file {
  int descriptor;   /* in the table of the thread that writes; -1 while closed */
  bool may_replace; /* what it holds, if that is from an earlier run */
  bool has_heading; /* this process has introduced itself in it */
  char path[OPTION_PATH_BYTES];
};

/* Adds lines that each begin with a comma, opening the file if need be. The text must have room for two more
 * characters. Returns 0 or the negated error number, and then nothing was added: -EAGAIN if another process
 * is taking long over its turn, and -ESPIPE if it is not a plain file. */
long timeline_file_add(struct timeline_file *file, struct text *lines);

/* Whether each process has a file of its own. */
bool timeline_file_is_private(const struct timeline_file *file);
