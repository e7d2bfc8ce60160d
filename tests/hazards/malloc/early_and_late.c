/* Calls before any constructor, after exit has begun, and from the wrappers of another preloaded library. */
#include "hazard.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>

static void *slots[WITNESSES];

/* libc has not set up its environment yet, so nothing here can ask whether to expect cycles. */
static void before_constructors(int argc, char **argv) {
  if (argc < 2 || !strstr(argv[1], "before_constructors")) return;
  witnesses_fill(slots);
  free(realloc(aligned_alloc(PAGE, 10), MIB));
  leak(8 * MIB);
}

LISTED_IN(".preinit_array") static void (*listed_early)(int, char **) = before_constructors;

CASE(before_constructors) {
  witnesses_survive();
}

static void survive_and_report(void) {
  witnesses_survive();
  for (int i = 0; i < WITNESSES; i++) free(slots[i]);
  report_reclaiming();
}

CASE(in_exit_handler) {
  witnesses_fill(slots);
  CHECK(atexit(survive_and_report) == 0);
  churn();
  exit(0);
}

static bool wanted_in_destructor;

__attribute__((destructor)) static void in_destructor(void) {
  if (wanted_in_destructor) survive_and_report();
}

CASE(in_destructor) {
  witnesses_fill(slots);
  wanted_in_destructor = true;
  churn();
  exit(0);
}

static ssize_t allocate_in_flush(void *cookie, const char *bytes, size_t count) {
  (void)cookie, (void)bytes;
  survive_and_report();
  return (ssize_t)count;
}

/* Streams are flushed after every destructor has run. */
CASE(in_last_flush) {
  witnesses_fill(slots);
  FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = allocate_in_flush});
  CHECK(stream && fputc('.', stream) == '.');
  churn();
  exit(0);
}

static void set_preload(bool neighbour_first) {
  char list[2 * PATH_MAX];
  const char *own = getenv("LD_PRELOAD") ? getenv("LD_PRELOAD") : "",
             *other = sibling_path("libneighbour.so");
  snprintf(list, sizeof list, "%s:%s", neighbour_first ? other : own, neighbour_first ? own : other);
  CHECK(setenv("LD_PRELOAD", list, 1) == 0);
}

static void put_neighbour_first(void) {
  set_preload(true);
}
static void put_neighbour_last(void) {
  set_preload(false);
}

static void survive_with_neighbour(void (*preload)(void)) {
  restart_after(preload);
  CHECK(dlsym(RTLD_DEFAULT, "neighbour_greeting") && status_bytes("VmRSS:") > 0);
  survive_moves_anywhere();
}

CASE(neighbour_first) {
  survive_with_neighbour(put_neighbour_first);
}
CASE(neighbour_last) {
  survive_with_neighbour(put_neighbour_last);
}
