/* The wrappers' lookup agrees with the loader's. */
#include "../../preload/lookup.h"

#include <dlfcn.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static void *found(const char *name, const char *version, bool expect_libcs) {
  bool is_libcs = !expect_libcs;
  void *function = lookup_next(name, version, &is_libcs);
  assert_int_equal(is_libcs, expect_libcs);
  return function;
}

/* Plain, weak, chosen at run time, and with several versions. */
static void default_versions(void **state) {
  (void)state;
  static const char *const names[] = {"epoll_ctl", "read",         "strlen", "memcpy",
                                      "sem_wait",  "timer_create", "dlopen"};
  assert_true(lookup_is_signal_safe());
  for (size_t i = 0; i < COUNT_OF(names); i++) {
    assert_non_null(dlsym(RTLD_NEXT, names[i]));
    assert_ptr_equal(found(names[i], NULL, true), dlsym(RTLD_NEXT, names[i]));
  }
}

static void named_versions(void **state) {
  (void)state;
  void *old = found("pthread_cond_wait", "GLIBC_2.2.5", true),
       *new = found("pthread_cond_wait", "GLIBC_2.3.2", true);
  assert_ptr_not_equal(old, new);
  assert_ptr_equal(old, dlvsym(RTLD_NEXT, "pthread_cond_wait", "GLIBC_2.2.5"));
  assert_ptr_equal(new, dlvsym(RTLD_NEXT, "pthread_cond_wait", "GLIBC_2.3.2"));
}

static void other_libraries_and_none(void **state) {
  (void)state;
  assert_ptr_equal(found("_assert_true", NULL, false), dlsym(RTLD_NEXT, "_assert_true"));
  assert_null(found("no_such_function", NULL, false));
  assert_null(found("read", "NO_SUCH_VERSION", false));
  assert_null(dlerror());
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(default_versions), cmocka_unit_test(named_versions),
                                     cmocka_unit_test(other_libraries_and_none)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
