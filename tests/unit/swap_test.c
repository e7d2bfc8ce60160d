/* Reading from smaps whether private or shared memory is in swap. */
#include "os/swap.h"

#include <setjmp.h>
#include <stdio.h>

#include <cmocka.h>

static enum swap_use use_for(unsigned private_kib, unsigned shared_kib) {
  FILE *file = tmpfile();
  assert_non_null(file);
  const char *const form =
      "7f00-7f10 rw-%c 00000000 00:01 7    /a name: Swap: 8 kB, and long enough to be cut short\n"
      "Size:                 64 kB\nSwap:           %8u kB\nSwapPss:               4 kB\n";
  assert_true(fprintf(file, form, 's', shared_kib) > 0 && fprintf(file, form, 'p', private_kib) > 0);
  assert_int_equal(fseek(file, 0, SEEK_SET), 0);
  enum swap_use use = swap_use_in_smaps(fileno(file));
  assert_int_equal(fclose(file), 0);
  return use;
}

static void each_kind_is_told_apart(void **state) {
  (void)state;
  assert_int_equal(use_for(0, 0), SWAP_NONE);
  assert_int_equal(use_for(100, 0), SWAP_PRIVATE_ONLY);
  assert_int_equal(use_for(0, 4), SWAP_SHARED_TOO);
  assert_int_equal(use_for(4, 4), SWAP_SHARED_TOO);
}

static void a_failed_read_means_the_worst(void **state) {
  (void)state;
  assert_int_equal(swap_use_in_smaps(-1), SWAP_SHARED_TOO);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(each_kind_is_told_apart),
      cmocka_unit_test(a_failed_read_means_the_worst),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
