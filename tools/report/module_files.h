/* Finds the files that describe a module, on this machine only, and makes sure that they are the right ones.
 */
#pragma once

#include <libelf.h>
#include <stdint.h>

#define SYSTEM_DEBUG_DIRECTORY "/usr/lib/debug"

struct module_files {
  Elf *binary, *debug; /* either may be NULL */
  char *complaint;     /* if both are: why, as the rest of a sentence about the path */
  int descriptors[2];  /* open until module_files_settle */
};

/* Without a build id, a file counts as changed if it is younger than `time_ms`. `debug_directory` may be
 * NULL, and is searched before the system's. */
struct module_files module_files_open(const char *path, const char *build_id, int64_t time_ms,
                                      const char *debug_directory);

/* Closes the descriptors, of which a report on thousands of programs would run out. The files stay mapped. */
void module_files_settle(struct module_files *files);
void module_files_close(struct module_files *files);
