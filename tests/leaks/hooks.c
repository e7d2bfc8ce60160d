/* A program with LeakSanitizer's hooks. It makes two leaks and suppresses one; an argument turns all off. */
#include "cases/case.h"

static bool turned_off;

const char *__lsan_default_suppressions(void) {
  return "# known\nleak:^known_leak$\n";
}

int __lsan_is_turned_off(void) {
  return turned_off;
}

static NOINLINE void known_leak(void) {
  void **holder = malloc(1000);
  *holder = malloc(2000);
  use(holder);
}

int main(int argc, char **argv) {
  (void)argv;
  turned_off = argc > 1;
  known_leak();
  use(malloc(100));
  return 0;
}
