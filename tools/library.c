/* Finds the preload library and puts it into the environment. */
#include "library.h"

#include "base/compiler.h"
#include "command.h"
#include "config.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char *directory_if_it_has(const char *name, const char *home, const char *place) {
  char *path = command_format("%s/%s/%s", place[0] == '/' ? "" : home, place, name);
  bool present = access(path, R_OK) == 0;
  *strrchr(path, '/') = '\0';
  char *directory = present ? realpath(path, NULL) : NULL;
  free(path);
  return directory;
}

static char *find_directory(const char *name, const char *folder_in_build) {
  /* The build tree, then an installation. A relative name starts from the command's own directory. */
  const char *const places[] = {folder_in_build, LIBDIR_FROM_BINDIR "/gleaner", LIBDIR_FROM_BINDIR};
  char *home = realpath("/proc/self/exe", NULL);
  if (!home)
    command_fail(STATUS_OWN_FAILURE, "cannot read /proc/self/exe: %s. gleaner needs /proc to be mounted.",
                 strerror(errno));
  *strrchr(home, '/') = '\0';
  char *directory = NULL;
  for (size_t i = 0; i < COUNT_OF(places) && !directory; i++)
    directory = directory_if_it_has(name, home, places[i]);
  if (!directory)
    command_fail(STATUS_OWN_FAILURE,
                 "cannot find %s in %s or %s, seen from %s. Install both with 'meson install' rather than "
                 "copying the command alone.",
                 name, folder_in_build, LIBDIR_FROM_BINDIR, home);
  free(home);
  return directory;
}

char *library_find(const char *name, const char *folder_in_build) {
  char *directory = find_directory(name, folder_in_build), *path = command_format("%s/%s", directory, name);
  free(directory);
  return path;
}

/* Any other copy of gleaner is dropped: two collectors in one process would fight over its signals. */
static void put_first_in_preload(const char *library) {
  const char *inherited = getenv("LD_PRELOAD");
  char *others = command_format("%s", inherited ? inherited : ""), *position = NULL;
  char *list = command_format("%s", library);
  for (char *entry = strtok_r(others, ": ", &position); entry; entry = strtok_r(NULL, ": ", &position)) {
    if (strcmp(basename(entry), LIBRARY_NAME) == 0) continue;
    char *longer = command_format("%s:%s", list, entry);
    free(list);
    list = longer;
  }
  command_set_variable("LD_PRELOAD", list);
  free(list);
  free(others);
}

static void add_to_search_path(const char *directory) {
  const char *inherited = getenv("LD_LIBRARY_PATH");
  char *list = inherited && *inherited ? command_format("%s:%s", inherited, directory)
                                       : command_format("%s", directory);
  command_set_variable("LD_LIBRARY_PATH", list);
  free(list);
}

/* The loader splits LD_PRELOAD at blanks and colons, and LD_LIBRARY_PATH at colons and semicolons. Neither
 * has a way to quote. */
void library_preload(void) {
  char *directory = find_directory(LIBRARY_NAME, LIBRARY_FOLDER_IN_BUILD);
  if (!strpbrk(directory, ": ")) {
    char *path = command_format("%s/" LIBRARY_NAME, directory);
    put_first_in_preload(path);
    free(path);
  } else if (!strpbrk(directory, ":;")) {
    add_to_search_path(directory);
    put_first_in_preload(LIBRARY_NAME);
  } else {
    command_fail(
        STATUS_OWN_FAILURE,
        "cannot preload from '%s': the loader splits names at colons and semicolons. Build or install "
        "gleaner in a directory without one.",
        directory);
  }
  free(directory);
}
