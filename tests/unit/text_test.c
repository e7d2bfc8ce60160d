/* The formatter agrees with printf on what it understands, and never overruns its buffer. */
#include "base/text.h"

#include <limits.h>
#include <setjmp.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#define ASSERT_AS_PRINTF(...)                                                                                \
  do {                                                                                                       \
    char ours[128], theirs[128];                                                                             \
    struct text text = text_in(ours, sizeof ours);                                                           \
    text_add(&text, __VA_ARGS__);                                                                            \
    assert_int_equal(text.length, snprintf(theirs, sizeof theirs, __VA_ARGS__));                             \
    assert_string_equal(ours, theirs);                                                                       \
  } while (0)

static void integers_to_their_limits(void **state) {
  (void)state;
  ASSERT_AS_PRINTF("%d %d %d %d", 0, -1, INT_MIN, INT_MAX);
  ASSERT_AS_PRINTF("%ld %ld", LONG_MIN, LONG_MAX);
  ASSERT_AS_PRINTF("%u %lu %zu", UINT_MAX, ULONG_MAX, (size_t)10);
  ASSERT_AS_PRINTF("%x %x %lx %zx", 0U, 0xbeefU, ULONG_MAX, (size_t)1 << 40);
  ASSERT_AS_PRINTF("%p", (void *)0x7f0012345678);
}

static void strings_and_characters(void **state) {
  (void)state;
  const char unterminated[3] = {'a', 'b', 'c'};
  ASSERT_AS_PRINTF("<%s|%s> %c 100%%", "", "é%d", 'x');
  ASSERT_AS_PRINTF("%.*s|%.*s|%.*s", 3, unterminated, 0, "hidden", 50, "short");
}

static void fractions_round_to_nearest(void **state) {
  (void)state;
  ASSERT_AS_PRINTF("%.0f %.1f %.3f %.3f", 2.7, 0.0, 0.0014, 1234.5678);
  ASSERT_AS_PRINTF("%.2f %.2f %.9f %f", 9.999, -0.126, 1e-9, 1.5);
}

static void what_does_not_fit_is_dropped(void **state) {
  (void)state;
  const char whole[] = "12345 and more";
  for (size_t capacity = 1; capacity <= sizeof whole; capacity++) {
    char bytes[sizeof whole + 1];
    memset(bytes, '#', sizeof bytes);
    struct text text = text_in(bytes, capacity);
    text_add(&text, "%d and %s", 12345, "more");
    assert_int_equal(text.length, capacity - 1);
    assert_int_equal(text.truncated, capacity < sizeof whole);
    assert_int_equal(strncmp(bytes, whole, capacity - 1), 0);
    assert_memory_equal(bytes + capacity - 1, "\0#", 2);
  }
}

static void json_strings_are_escaped(void **state) {
  (void)state;
  char bytes[64];
  struct text text = text_in(bytes, sizeof bytes);
  text_add_json(&text, "a\"b\\c\n\x1f é");
  text_add_json(&text, NULL);
  assert_string_equal(bytes, "\"a\\\"b\\\\c\\u000a\\u001f é\"null");
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(integers_to_their_limits),   cmocka_unit_test(strings_and_characters),
      cmocka_unit_test(fractions_round_to_nearest), cmocka_unit_test(what_does_not_fit_is_dropped),
      cmocka_unit_test(json_strings_are_escaped),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
