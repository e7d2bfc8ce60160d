/* What /proc tells of another process. Its first thread may have ended before the rest, so each is asked. */
#include "process.h"

#include "command.h"

#include <dirent.h>
#include <errno.h>
#include <gnu/lib-names.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef bool line_test(const char *line, const char *text);

/* The first thread in whose file a line passes the test, or 0. Sets *denied if a file was refused. */
static pid_t search_threads(pid_t pid, const char *file, line_test *test, const char *text, bool *denied) {
  char *folder = command_format("/proc/%d/task", pid), *line = NULL;
  size_t line_bytes = 0;
  pid_t found = 0;
  DIR *threads = opendir(folder);
  for (const struct dirent *entry = NULL; threads && !found && (entry = readdir(threads));) {
    if (entry->d_name[0] == '.') continue;
    char *path = command_format("%s/%s/%s", folder, entry->d_name, file);
    FILE *stream = fopen(path, "re");
    if (!stream && denied && (errno == EACCES || errno == EPERM)) *denied = true;
    while (stream && !found && getline(&line, &line_bytes, stream) > 0)
      if (test(line, text)) found = (pid_t)strtol(entry->d_name, NULL, 10);
    if (stream) fclose(stream);
    free(path);
  }
  if (threads) closedir(threads);
  free(line);
  free(folder);
  return found;
}

static bool is_state_among(const char *line, const char *letters) {
  static const char FIELD[] = "State:\t";
  return strncmp(line, FIELD, strlen(FIELD)) == 0 && strchr(letters, line[strlen(FIELD)]);
}

static bool holds(const char *line, const char *text) {
  return strstr(line, text) != NULL;
}

static bool is_exactly(const char *line, const char *text) {
  return strncmp(line, text, strlen(text)) == 0 && line[strlen(text)] == '\n';
}

enum process_state process_state(pid_t pid) {
  if (search_threads(pid, "status", is_state_among, "RSDI", NULL)) return PROCESS_RUNNING;
  return search_threads(pid, "status", is_state_among, "Tt", NULL) ? PROCESS_STOPPED : PROCESS_ENDED;
}

bool process_is_foreign(pid_t pid) {
  bool denied = false;
  return !search_threads(pid, "maps", holds, "", &denied) && denied;
}

bool process_has_mapped(pid_t pid, const char *text) {
  return search_threads(pid, "maps", holds, text, NULL) != 0;
}

/* The kernel shows the arguments once it has mapped the loader, and the loader maps preloads before libc. */
bool process_is_loading(pid_t pid) {
  return !search_threads(pid, "cmdline", holds, "", NULL) ||
         (process_has_mapped(pid, "/" LD_SO) && !process_has_mapped(pid, "/" LIBC_SO));
}

pid_t process_find_thread(pid_t pid, const char *name) {
  return search_threads(pid, "comm", is_exactly, name, NULL);
}
