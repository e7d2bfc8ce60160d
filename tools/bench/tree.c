/* The processes below one, and their resident memory, from /proc. */
#include "tree.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static DIR *open_threads(pid_t pid) {
  char path[PATH_MAX];
  snprintf(path, sizeof path, "/proc/%d/task", pid);
  return opendir(path);
}

/* That file of the next thread that still has it, or NULL. */
static FILE *open_next(DIR *threads, pid_t pid, const char *file) {
  for (const struct dirent *entry = NULL; threads && (entry = readdir(threads));) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "/proc/%d/task/%s/%s", pid, entry->d_name, file);
    FILE *stream = entry->d_name[0] == '.' ? NULL : fopen(path, "re");
    if (stream) return stream;
  }
  return NULL;
}

/* 0 at the end of the file. */
static long read_number(FILE *stream) {
  char word[24];
  return fscanf(stream, "%23s", word) == 1 ? strtol(word, NULL, 10) : 0;
}

bool tree_can_be_walked(void) {
  return access("/proc/thread-self/children", R_OK) == 0;
}

size_t tree_children(pid_t parent, pid_t *found, size_t capacity) {
  size_t count = 0;
  DIR *threads = open_threads(parent);
  for (FILE *list = NULL; (list = open_next(threads, parent, "children")); fclose(list))
    for (long child = 0; count < capacity && (child = read_number(list)) > 0;) found[count++] = (pid_t)child;
  if (threads) closedir(threads);
  return count;
}

size_t tree_descendants(pid_t root, pid_t *found, size_t capacity) {
  size_t count = tree_children(root, found, capacity);
  for (size_t i = 0; i < count; i++) count += tree_children(found[i], found + count, capacity - count);
  return count;
}

/* The first thread shows no memory if it has ended before the rest. */
size_t tree_resident_bytes(pid_t pid) {
  long pages = 0;
  DIR *threads = open_threads(pid);
  for (FILE *sizes = NULL; !pages && (sizes = open_next(threads, pid, "statm")); fclose(sizes))
    if (read_number(sizes)) pages = read_number(sizes);
  if (threads) closedir(threads);
  return (size_t)pages * (size_t)getpagesize();
}
