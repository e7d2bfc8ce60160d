/* The user's program: finding it, telling whether a library can be preloaded into it, and becoming it. */
#include "program.h"

#include "command.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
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

static const char *advice_on_error(int error) {
  if (error == EACCES) return " Check its permissions; chmod +x makes a file executable.";
  if (error == EISDIR) return " Name the program in it.";
  return error == ENOENT || error == ENOTDIR ? " Check the path, and that the program has been built." : "";
}

static _Noreturn void fail_to_run(const char *name, int error) {
  command_fail(error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN, "cannot run '%s': %s.%s", name,
               strerror(error), advice_on_error(error));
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

char *program_find(const char *name) {
  char *path = strchr(name, '/') ? command_format("%s", name) : search_path(name);
  int error = try_executing(path);
  if (error) fail_to_run(name, error);
  return path;
}

bool program_gains_privileges(const char *path, uid_t user, gid_t group) {
  struct stat status;
  struct statvfs mount;
  if (stat(path, &status) != 0 || (statvfs(path, &mount) == 0 && (mount.f_flag & ST_NOSUID))) return false;
  if ((status.st_mode & S_ISUID) && status.st_uid != user) return true;
  if ((status.st_mode & S_ISGID) && (status.st_mode & S_IXGRP) && status.st_gid != group) return true;
  return user != 0 && getxattr(path, "security.capability", NULL, 0) > 0;
}

static enum obstacle elf_obstacle(int descriptor) {
  Elf64_Ehdr header;
  if (pread(descriptor, &header, sizeof header, 0) != sizeof header ||
      memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
    return OBSTACLE_NONE;
  if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != EM_X86_64) return OBSTACLE_FOREIGN;
  for (size_t i = 0; i < header.e_phnum; i++) {
    Elf64_Phdr segment;
    off_t offset = (off_t)(header.e_phoff + i * header.e_phentsize);
    if (pread(descriptor, &segment, sizeof segment, offset) != sizeof segment) return OBSTACLE_NONE;
    if (segment.p_type != PT_INTERP) continue;
    char loader[FIRST_LINE_BYTES + 1] = "";
    bool is_musl = pread(descriptor, loader, FIRST_LINE_BYTES, (off_t)segment.p_offset) > 0 &&
                   strstr(loader, "/ld-musl-");
    return is_musl ? OBSTACLE_MUSL : OBSTACLE_NONE;
  }
  return OBSTACLE_STATIC;
}

enum obstacle program_obstacle(const char *path) {
  enum obstacle obstacle = OBSTACLE_NONE;
  int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor >= 0) {
    obstacle = elf_obstacle(descriptor);
    close(descriptor);
  }
  return !obstacle && program_gains_privileges(path, getuid(), getgid()) ? OBSTACLE_PRIVILEGED : obstacle;
}

const char *program_obstacle_phrase(enum obstacle obstacle) {
  static const char *const PHRASES[] = {
      [OBSTACLE_FOREIGN] = "is not built for x86-64",
      [OBSTACLE_STATIC] = "is statically linked",
      [OBSTACLE_MUSL] = "is built for musl, not glibc",
      [OBSTACLE_PRIVILEGED] = "is set-uid, set-gid or has file capabilities",
  };
  return PHRASES[obstacle];
}

static void check_interpreter(const char *script, const char *interpreter) {
  if (strchr(interpreter, '\r'))
    command_fail(STATUS_CANNOT_RUN,
                 "cannot run '%s': its first line ends in a carriage return. Give it Unix line ends.",
                 script);
  int error = try_executing(interpreter);
  if (error)
    command_fail(STATUS_CANNOT_RUN,
                 "cannot run '%s': its interpreter '%s': %s. Install it, or change the first line.", script,
                 interpreter, strerror(error));
}

/* The program among the words after env, or NULL. */
static const char *program_after_env(char *words) {
  char *position = NULL;
  const char *word = strtok_r(words, " \t", &position);
  while (word && (word[0] == '-' || strchr(word, '='))) word = strtok_r(NULL, " \t", &position);
  return word;
}

/* What follows "#!", or NULL if this is no script. */
static char *read_interpreter(const char *path, bool through_env) {
  char line[FIRST_LINE_BYTES + 1] = "";
  int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0) return NULL;
  bool is_script = pread(descriptor, line, FIRST_LINE_BYTES, 0) >= 2 && line[0] == '#' && line[1] == '!';
  close(descriptor);
  *strchrnul(line, '\n') = '\0';
  char *start = line + 2 + strspn(line + 2, " \t");
  int length = (int)strcspn(start, " \t");
  if (!is_script || !length) return NULL;
  char *interpreter = command_format("%.*s", length, start);
  check_interpreter(path, interpreter);

  bool is_env = through_env && strcmp(basename(interpreter), "env") == 0;
  const char *name = is_env ? program_after_env(start + length) : NULL;
  if (!name) return interpreter;
  free(interpreter);
  if (strchr(name, '\r')) check_interpreter(path, name);
  return program_find(name);
}

char *program_behind(const char *path, bool through_env) {
  char *file = command_format("%s", path), *interpreter = NULL;
  for (int depth = 0; depth <= MOST_NESTED_SCRIPTS && (interpreter = read_interpreter(file, through_env));
       depth++) {
    free(file);
    file = interpreter;
  }
  return file;
}

void program_check(const char *name) {
  char *path = program_find(name), *file = program_behind(path, false);
  enum obstacle obstacle = program_obstacle(file);
  if (obstacle == OBSTACLE_MUSL)
    command_warn("%s %s, and will probably fail to load gleaner. Use a build for glibc.", file,
                 program_obstacle_phrase(obstacle));
  else if (obstacle)
    command_warn("%s %s, so the loader will not preload gleaner into it. It runs with its usual malloc.",
                 file, program_obstacle_phrase(obstacle));
  free(file);
  free(path);
}

void program_exec(char **words) {
  execvp(words[0], words);
  fail_to_run(words[0], errno);
}
