/* Lists a folder in which processes have left dumps. */
#include "dump_folder.h"

#include "base/dump_format.h"
#include "command.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>

static pid_t pid_in(const struct dirent *file) {
  return (pid_t)strtol(file->d_name, NULL, 10);
}

/* `alone`: its process has no other file. */
static void add_file(dump_folder *folder, const struct dirent *file, bool alone) {
  const char *suffix = strrchr(file->d_name, '.');
  if (!suffix) return;
  enum folder_entry_kind kind = FOLDER_DUMP;
  if (strcmp(suffix, DUMP_STARTED_SUFFIX) == 0)
    kind = FOLDER_DUMP_OWED;
  else if (alone && strcmp(suffix, DUMP_SPAWNED_SUFFIX) == 0)
    kind = FOLDER_NOT_PRELOADED;
  else if (strcmp(suffix, DUMP_SUFFIX) != 0)
    return;
  ARRAY_ADD(*folder, (struct folder_entry){kind, command_format("%s", file->d_name), pid_in(file)});
}

bool dump_folder_list(dump_folder *folder, int base, const char *path) {
  *folder = (dump_folder){0};
  struct dirent **files = NULL;
  int count = scandirat(base, path, &files, NULL, versionsort);
  if (count < 0) return false;
  for (int i = 0; i < count; i++) {
    pid_t pid = pid_in(files[i]);
    bool alone = (i == 0 || pid_in(files[i - 1]) != pid) && (i == count - 1 || pid_in(files[i + 1]) != pid);
    add_file(folder, files[i], alone);
  }
  for (int i = 0; i < count; i++) free(files[i]);
  free(files);
  return true;
}

void dump_folder_free(dump_folder *folder) {
  for (size_t i = 0; i < folder->count; i++) free(folder->items[i].name);
  free(folder->items);
}
