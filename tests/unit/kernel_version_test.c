/* Reading the kernel's version. */
#include "os/kernel_version.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <sys/utsname.h>

#include <cmocka.h>

static void versions_compare_by_number(void **state) {
  (void)state;
  const char *const newer[] = {"6.9.0", "6.9", "6.12.43+deb13-amd64\n", "7.0.1", "10.1.0"};
  const char *const others[] = {"6.8.0-31-generic", "6.8.10", "5.15.0", "6", "7", "", "Linux 7.1"};
  for (size_t i = 0; i < sizeof newer / sizeof *newer; i++)
    assert_true(kernel_release_is_at_least(newer[i], 6, 9));
  for (size_t i = 0; i < sizeof others / sizeof *others; i++)
    assert_false(kernel_release_is_at_least(others[i], 6, 9));
}

static void the_running_kernel_agrees_with_uname(void **state) {
  (void)state;
  struct utsname system;
  assert_int_equal(uname(&system), 0);
  for (unsigned major = 2; major < 12; major++)
    for (unsigned minor = 0; minor < 24; minor++)
      assert_int_equal(kernel_is_at_least(major, minor),
                       kernel_release_is_at_least(system.release, major, minor));
  assert_true(kernel_is_at_least(3, 0));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(versions_compare_by_number),
      cmocka_unit_test(the_running_kernel_agrees_with_uname),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
