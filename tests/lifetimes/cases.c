/* Runs the case that is named, or lists them all. */
#include "support.h"

#include <string.h>

extern const struct test_case first_case[] __asm__("__start_test_cases");
extern const struct test_case end_of_cases[] __asm__("__stop_test_cases");

int main(int argc, char **argv) {
  for (const struct test_case *entry = first_case; entry != end_of_cases; entry++) {
    if (argc == 1) puts(entry->name);
    if (argc == 1 || strcmp(argv[1], entry->name) != 0) continue;
    gleaner_use_barrier();
    entry->run();
    /* So that the counters show a heap and a cycle. */
    allocate(1);
    collect();
    return 0;
  }
  return argc != 1;
}
