/* Lists a folder in which processes have left dumps. lib/base/dump_format.h gives the names of its files. */
#pragma once

#include "report/array.h"

#include <stdbool.h>
#include <sys/types.h>

enum folder_entry_kind {
  FOLDER_DUMP,
  FOLDER_DUMP_OWED,     /* the process started under gleaner, and has not finished a dump */
  FOLDER_NOT_PRELOADED, /* the process was spawned, and left nothing itself */
};

struct folder_entry {
  enum folder_entry_kind kind;
  char *name;
  pid_t pid; /* 0 if the name begins with none */
};

/* By process; the dumps of one are in no order of time. Files that tell nothing are left out. */
typedef ARRAY_OF(struct folder_entry) dump_folder;

/* A relative path starts from the descriptor `base`, as for openat. Returns false and sets errno on failure.
 */
bool dump_folder_list(dump_folder *folder, int base, const char *path);
void dump_folder_free(dump_folder *folder);
