/* Names of files that will be written, in which %p is the process id. */
#include "output_file.h"

#include "command.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool output_file_is_folder(const char *pattern) {
  return pattern[0] && pattern[strlen(pattern) - 1] == '/';
}

bool output_file_holds_pid(const char *pattern) {
  for (const char *at = pattern; *at; at++) {
    if (at[0] == '%' && at[1] == 'p') return true;
    at += at[0] == '%' && at[1] == '%';
  }
  return false;
}

char *output_file_for_pid(const char *pattern, long long pid) {
  char *name = command_format("%s", "");
  for (const char *at = pattern; *at; at++) {
    bool escape = at[0] == '%' && (at[1] == 'p' || at[1] == '%');
    at += escape;
    char *longer =
        escape && *at == 'p' ? command_format("%s%lld", name, pid) : command_format("%s%c", name, *at);
    free(name);
    name = longer;
  }
  return name;
}

char *output_file_in(const char *directory, const char *pattern) {
  char *joined = command_format("%s/%s", directory, pattern);
  for (size_t i = strlen(directory); i-- > 0;) {
    if (directory[i] != '%') continue;
    char *longer = command_format("%.*s%%%s", (int)i, joined, joined + i);
    free(joined);
    joined = longer;
  }
  return joined;
}

/* Returns 0 or the error number, and leaves the file as it was. */
static int try_writing(const char *name) {
  struct stat status;
  if (stat(name, &status) == 0) {
    if (S_ISDIR(status.st_mode)) return EISDIR;
    return access(name, W_OK) == 0 ? 0 : errno;
  }
  int descriptor = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (descriptor < 0) return errno == EEXIST ? 0 : errno; /* a link to a file yet to be made */
  close(descriptor);
  unlink(name);
  return 0;
}

static int try_writing_within(const char *folder) {
  return access(folder, W_OK | X_OK) == 0 ? 0 : errno;
}

static char *prepare(const char *pattern, int (*try_it)(const char *name)) {
  char *name = output_file_for_pid(pattern, getpid());
  int error = try_it(name);
  free(name);
  if (error)
    command_fail(STATUS_USAGE, "cannot write %s: %s. Name a file in a directory that exists and is writable.",
                 pattern, strerror(error));
  if (pattern[0] == '/') return command_format("%s", pattern);

  char *directory = get_current_dir_name();
  if (!directory)
    command_fail(STATUS_USAGE, "cannot find the current directory: %s. Give %s as an absolute name.",
                 strerror(errno), pattern);
  char *absolute = output_file_in(directory, pattern);
  free(directory);
  return absolute;
}

char *output_file_prepare(const char *pattern) {
  return prepare(pattern, try_writing);
}

char *output_file_prepare_plain(const char *pattern) {
  struct stat status;
  if (stat(pattern, &status) == 0 && !S_ISREG(status.st_mode))
    command_fail(STATUS_USAGE, "cannot write %s: it is not a plain file. Name one, such as timeline.json.",
                 pattern);
  return output_file_prepare(pattern);
}

char *output_file_prepare_or_folder(const char *pattern) {
  return prepare(pattern, output_file_is_folder(pattern) ? try_writing_within : try_writing);
}

bool output_file_overwrites(const char *output, const char *input) {
  struct stat in, out;
  return stat(input, &in) == 0 && stat(output, &out) == 0 && S_ISREG(in.st_mode) && in.st_dev == out.st_dev &&
         in.st_ino == out.st_ino;
}
