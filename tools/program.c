/* The user's program: finding it, telling whether a library can be preloaded into it, and becoming it. */
#include "program.h"

#include "base/compiler.h"
#include "command.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

/* Both as in the kernel. */
enum { FIRST_LINE_BYTES = 256, MOST_NESTED_SCRIPTS = 4 };

/* Returns 0 or the error number. */
static int try_executing(const char *path) {
  struct stat status;
  if (stat(path, &status) != 0) return errno;
  if (S_ISDIR(status.st_mode)) return EISDIR;
  return access(path, X_OK) == 0 ? 0 : errno;
}

static _Noreturn void fail_to_run(const char *name, int error) {
  const char *advice = error == EACCES ? " Check its permissions; chmod +x makes a file executable." : "";
  command_fail(error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN, "cannot run '%s': %s.%s", name,
               strerror(error), advice);
}

static const char *advice_on_missing(const char *name) {
  if (strchr(name, ' ')) return "Give the program and its arguments as separate words, or use sh -c.";
  if (strchr(name, '=')) return "To set a variable, put 'env' before it.";
  if (try_executing(name) == 0) return "To run the one in this directory, put ./ before its name.";
  return "Check the spelling, or give its full path.";
}

/* The file that execvp will pick. */
static char *search_path(const char *name) {
  const char *list = getenv("PATH");
  bool denied = false;
  for (const char *at = list ? list : "/bin:/usr/bin";; at++) {
    int length = (int)strcspn(at, ":");
    char *path = command_format("%.*s%s%s", length, at, length ? "/" : "", name);
    int error = try_executing(path);
    if (!error) return path;
    denied |= error == EACCES && access(path, F_OK) == 0;
    free(path);
    at += length;
    if (!*at) break;
  }
  if (denied) fail_to_run(name, EACCES);
  command_fail(STATUS_NOT_FOUND, "cannot run '%s': not found in PATH. %s", name, advice_on_missing(name));
}

static bool gains_privileges(const char *path) {
  struct stat status;
  if (stat(path, &status) != 0) return false;
  if ((status.st_mode & S_ISUID) && status.st_uid != getuid()) return true;
  if ((status.st_mode & S_ISGID) && status.st_gid != getgid()) return true;
  return getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0;
}

/* Why the loader will not preload into this file, or NULL. */
static const char *elf_obstacle(int descriptor) {
  Elf64_Ehdr header;
  if (pread(descriptor, &header, sizeof header, 0) != sizeof header ||
      memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
    return NULL;
  if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != EM_X86_64)
    return "is not built for x86-64";
  for (size_t i = 0; i < header.e_phnum; i++) {
    Elf64_Phdr segment;
    off_t offset = (off_t)(header.e_phoff + i * header.e_phentsize);
    if (pread(descriptor, &segment, sizeof segment, offset) != sizeof segment) return NULL;
    if (segment.p_type == PT_INTERP) return NULL;
  }
  return "is statically linked";
}

/* What follows "#!", or NULL if this is no script. */
static char *read_interpreter(int descriptor) {
  char line[FIRST_LINE_BYTES + 1] = "";
  if (pread(descriptor, line, FIRST_LINE_BYTES, 0) < 2 || line[0] != '#' || line[1] != '!') return NULL;
  const char *start = line + 2 + strspn(line + 2, " \t");
  int length = (int)strcspn(start, " \t\n");
  return length ? command_format("%.*s", length, start) : NULL;
}

static void check_interpreter(const char *script, const char *interpreter) {
  if (strchr(interpreter, '\r'))
    command_fail(STATUS_CANNOT_RUN,
                 "cannot run '%s': its first line ends in a carriage return. Give it Unix line ends.",
                 script);
  int error = try_executing(interpreter);
  if (error)
    command_fail(STATUS_CANNOT_RUN, "cannot run '%s': its interpreter '%s': %s.", script, interpreter,
                 strerror(error));
}

/* Returns the interpreter, which is then the file that matters, or NULL. */
static char *inspect(const char *path) {
  char *interpreter = NULL;
  const char *obstacle = NULL;
  int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor >= 0) {
    interpreter = read_interpreter(descriptor);
    obstacle = elf_obstacle(descriptor);
    close(descriptor);
  }
  if (interpreter)
    check_interpreter(path, interpreter);
  else if (gains_privileges(path))
    obstacle = "is set-uid, set-gid or has file capabilities";
  if (obstacle)
    command_warn("%s %s, so the loader will not preload gleaner into it. It runs with its usual malloc.",
                 path, obstacle);
  return interpreter;
}

void program_check(const char *name) {
  char *path = strchr(name, '/') ? command_format("%s", name) : search_path(name);
  int error = try_executing(path);
  if (error) fail_to_run(name, error);
  for (int depth = 0; path && depth <= MOST_NESTED_SCRIPTS; depth++) {
    char *interpreter = inspect(path);
    free(path);
    path = interpreter;
  }
  free(path);
}

void program_exec(char **words) {
  execvp(words[0], words);
  fail_to_run(words[0], errno);
}
