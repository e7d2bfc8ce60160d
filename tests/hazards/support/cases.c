/* The main function of every hazard program: picks a case, runs it, and says whether reclaiming goes on. */
#include "hazard.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>

extern struct hazard_case first_case[] __asm__("__start_hazard_cases");
extern struct hazard_case end_of_cases[] __asm__("__stop_hazard_cases");

static char **arguments;

bool reclaiming_expected(void) {
  return getenv("HAZARD_RECLAIMS") != NULL;
}

/* Without a stream, whose system calls a filter might forbid. */
static void report(const char *what, size_t value) {
  char line[64];
  int length = snprintf(line, sizeof line, "%s: %zu\n", what, value);
  CHECK(write(STDOUT_FILENO, line, (size_t)length) == length);
}

void report_bytes(size_t bytes) {
  report("bytes", bytes);
}

void report_reclaiming(void) {
  witnesses_forget();
  for (int i = 0; i < WITNESSES; i++) witness_new();
  report("percent of garbage reclaimed", witnesses_lost_percent());
  report("gave up waiting for a cycle", churn_has_given_up());
}

void restart_after(void (*prepare)(void)) {
  if (getenv("HAZARD_RESTARTED")) return;
  CHECK(setenv("HAZARD_RESTARTED", "1", 1) == 0);
  prepare();
  CHECK(execv(arguments[0], arguments) == 0);
}

size_t scaled(size_t amount) {
  return getenv("HAZARD_EMULATED") ? amount / 20 : amount;
}

const char *sibling_path(const char *name) {
  static __thread char path[PATH_MAX];
  const char *slash = strrchr(arguments[0], '/');
  CHECK(slash);
  snprintf(path, sizeof path, "%.*s/%s", (int)(slash - arguments[0]), arguments[0], name);
  return path;
}

void *plugin_symbol(int flags, const char *name) {
  void *plugin = dlopen(sibling_path("libplugin.so"), RTLD_NOW | flags);
  CHECK(plugin);
  void *symbol = dlsym(plugin, name);
  CHECK(symbol);
  return symbol;
}

int main(int argc, char **argv) {
  arguments = argv;
  for (const struct hazard_case *entry = first_case; entry != end_of_cases; entry++) {
    const char *file = basename(entry->file);
    char name[128];
    snprintf(name, sizeof name, "%.*s.%s", (int)strcspn(file, "."), file, entry->name);
    if (argc < 2) {
      printf("%s %s\n", name, entry->traits);
    } else if (strcmp(argv[1], name) == 0) {
      entry->run();
      report_reclaiming();
      return 0;
    }
  }
  CHECK(argc < 2 && "no such case");
  return 0;
}
