/* A temporary folder in which the processes of a run leave files. A server may change its user first, so
 * anyone can add and remove files in the inner folder; the outer one, which cannot be listed, keeps its name
 * from everybody else. */
#include "drop_box.h"

#include "command.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Static, for the sake of atexit. */
static struct {
  pid_t owner; /* a child that fails to start its program exits too */
  char *outer, *inner;
  DIR *listing;
} box;

static void make_folder(char **path, const char *parent, mode_t mode) {
  char *pattern = command_format("%s/gleaner-XXXXXX", parent);
  *path = mkdtemp(pattern);
  if (!*path || chmod(*path, mode) != 0)
    command_fail(STATUS_OWN_FAILURE, "cannot make a directory in %s: %s. Set TMPDIR to a writable one.",
                 parent, strerror(errno));
}

const char *drop_box_open(void) {
  const char *temporary = getenv("TMPDIR");
  box.owner = getpid();
  atexit(drop_box_close);
  make_folder(&box.outer, temporary && temporary[0] == '/' ? temporary : "/tmp", 0711);
  make_folder(&box.inner, box.outer, 0733);
  return box.inner;
}

/* Under another name, the folder gets no new file while it is being read or emptied. */
static DIR *open_privately(void) {
  char *hidden = command_format("%s/collected", box.outer);
  if (rename(box.inner, hidden) == 0) {
    free(box.inner);
    box.inner = hidden;
  } else {
    free(hidden);
  }
  return opendir(box.inner);
}

DIR *drop_box_collect(void) {
  box.listing = open_privately();
  if (!box.listing)
    command_fail(
        STATUS_OWN_FAILURE,
        "cannot read what the program left in %s: %s. If it empties that place, set TMPDIR to another.",
        box.inner, strerror(errno));
  return box.listing;
}

void drop_box_close(void) {
  if (box.owner != getpid()) return;
  box.owner = 0;
  if (box.inner && !box.listing) box.listing = open_privately();
  if (box.listing) {
    rewinddir(box.listing);
    for (const struct dirent *entry = readdir(box.listing); entry; entry = readdir(box.listing))
      unlinkat(dirfd(box.listing), entry->d_name, 0);
    closedir(box.listing);
  }
  if (box.inner) rmdir(box.inner);
  if (box.outer) rmdir(box.outer);
  free(box.inner);
  free(box.outer);
}
