/* Finds the files that describe a module. libdwfl would do it, but may ask a debuginfod server. */
#include "module_files.h"

#include "../command.h"
#include "printable.h"

#include <elfutils/libdwelf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

struct elf_file {
  Elf *elf; /* NULL if there is none */
  int descriptor;
  int64_t changed_ms;
};

static const struct elf_file NO_FILE = {.descriptor = -1};

static struct elf_file discard(struct elf_file file) {
  elf_end(file.elf);
  if (file.descriptor >= 0) close(file.descriptor);
  return NO_FILE;
}

/* The path comes from the dump, so it may name a pipe or a device, which must not be opened. Sets errno. */
static struct elf_file open_elf(const char *path) {
  struct stat status;
  if (stat(path, &status) != 0) return NO_FILE;
  errno = ENOEXEC;
  if (!S_ISREG(status.st_mode) || !status.st_size) return NO_FILE;
  struct elf_file file = {.descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK),
                          .changed_ms = status.st_mtim.tv_sec * 1000 + status.st_mtim.tv_nsec / 1000000};
  if (file.descriptor < 0) return NO_FILE;
  file.elf = elf_begin(file.descriptor, ELF_C_READ_MMAP, NULL);
  if (elf_kind(file.elf) == ELF_K_ELF) return file;
  discard(file);
  errno = ENOEXEC;
  return NO_FILE;
}

static bool has_build_id(Elf *elf, const char *wanted) {
  const void *bytes = NULL;
  ssize_t length = dwelf_elf_gnu_build_id(elf, &bytes);
  char *found = printable_hexadecimal(bytes, length > 0 ? (size_t)length : 0);
  bool same = strcmp(found, wanted) == 0;
  free(found);
  return same;
}

static bool has_checksum(Elf *elf, GElf_Word wanted) {
  size_t size = 0;
  const char *bytes = elf_rawfile(elf, &size);
  return bytes && crc32_z(0, (const Bytef *)bytes, size) == wanted;
}

struct search {
  const char *build_id;
  GElf_Word checksum; /* from the debug link; it stands in for a missing build id */
  struct elf_file found;
};

/* Frees the path. */
static void try_debug_file(struct search *search, char *path) {
  if (!search->found.elf) {
    struct elf_file file = open_elf(path);
    bool right = file.elf && (*search->build_id ? has_build_id(file.elf, search->build_id)
                                                : has_checksum(file.elf, search->checksum));
    search->found = right ? file : discard(file);
  }
  free(path);
}

/* Where gdb looks. */
static struct elf_file find_debug_file(Elf *binary, const char *path, const char *build_id,
                                       const char *directory) {
  struct search search = {.build_id = build_id, .found = NO_FILE};
  const char *roots[] = {directory ? directory : SYSTEM_DEBUG_DIRECTORY, SYSTEM_DEBUG_DIRECTORY};
  for (size_t i = 0; i < 2 && *build_id; i++)
    try_debug_file(&search, command_format("%s/.build-id/%.2s/%s.debug", roots[i], build_id, build_id + 2));

  const char *link = binary ? dwelf_elf_gnu_debuglink(binary, &search.checksum) : NULL;
  const char *slash = strrchr(path, '/');
  int folder = slash ? (int)(slash + 1 - path) : 0;
  if (link) {
    try_debug_file(&search, command_format("%.*s%s", folder, path, link));
    try_debug_file(&search, command_format("%.*s.debug/%s", folder, path, link));
    for (size_t i = 0; i < 2; i++)
      try_debug_file(&search, command_format("%s/%.*s%s", roots[i], folder, path, link));
  }
  /* A plain folder of copies, for a dump from another machine. */
  if (directory && link) try_debug_file(&search, command_format("%s/%s", directory, link));
  if (directory && *build_id) {
    try_debug_file(&search, command_format("%s/%s.debug", directory, path + folder));
    try_debug_file(&search, command_format("%s/%s", directory, path + folder));
  }
  return search.found;
}

struct module_files module_files_open(const char *path, const char *build_id, int64_t time_ms,
                                      const char *debug_directory) {
  elf_version(EV_CURRENT);
  char *complaint = NULL;
  struct elf_file binary = open_elf(path);
  if (!binary.elf)
    complaint = command_format("cannot be read (%s)", strerror(errno));
  else if (!has_build_id(binary.elf, build_id))
    complaint = command_format("is not the file that the process ran (its build id differs)");
  else if (!*build_id && binary.changed_ms > time_ms)
    complaint = command_format("has no build id, and has changed since the dump");
  if (complaint) binary = discard(binary);

  struct elf_file debug = find_debug_file(binary.elf, path, build_id, debug_directory);
  if (debug.elf) {
    free(complaint);
    complaint = NULL;
  }
  return (struct module_files){binary.elf, debug.elf, complaint, {binary.descriptor, debug.descriptor}};
}

void module_files_settle(struct module_files *files) {
  Elf *elves[] = {files->binary, files->debug};
  for (size_t i = 0; i < 2; i++) {
    if (!elves[i]) continue;
    elf_cntl(elves[i], ELF_C_FDREAD);
    close(files->descriptors[i]);
  }
}

void module_files_close(struct module_files *files) {
  elf_end(files->binary);
  elf_end(files->debug);
  free(files->complaint);
}
