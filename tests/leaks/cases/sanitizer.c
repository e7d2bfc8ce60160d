/* The functions that programs written for LeakSanitizer call. They are weak, as in such programs. */
#include "case.h"

#include <sys/mman.h>

#pragma weak __lsan_disable
#pragma weak __lsan_enable
#pragma weak __lsan_ignore_object
#pragma weak __lsan_register_root_region
#pragma weak __lsan_unregister_root_region
#pragma weak __lsan_do_leak_check
#pragma weak __lsan_do_recoverable_leak_check
void __lsan_disable(void);
void __lsan_enable(void);
void __lsan_ignore_object(const void *block);
void __lsan_register_root_region(const void *start, size_t bytes);
void __lsan_unregister_root_region(const void *start, size_t bytes);
void __lsan_do_leak_check(void);
int __lsan_do_recoverable_leak_check(void);

static NOINLINE void leak_here(void) {
  EXPECT_DIRECT(1, 100);
  use(allocate(100));
}

CASE(disabled_and_nested) {
  __lsan_disable();
  __lsan_disable();
  use(allocate(10));
  __lsan_enable();
  use(allocate(MIB));
  __lsan_enable();
  leak_here();
}

CASE(disabled_on_one_thread_only) {
  __lsan_disable();
  thread_run(leak_here);
  use(allocate(10));
  __lsan_enable();
}

CASE(held_by_a_block_made_while_disabled) {
  __lsan_disable();
  void **holder = allocate(16);
  __lsan_enable();
  *holder = allocate(200);
  use(holder);
  leak_here();
}

CASE(ignored_with_what_it_holds) {
  void **holder = allocate(64);
  *holder = allocate(200);
  __lsan_ignore_object(holder + 3);
  leak_here();
}

CASE(ignoring_what_is_no_block) {
  int local = 0;
  __lsan_ignore_object(NULL);
  __lsan_ignore_object(&local);
  leak_here();
}

CASE(ignoring_ends_with_the_block) {
  void *block = allocate(100);
  __lsan_ignore_object(block);
  free(block);
  leak_here();
}

/* Within a block that leaks, so that it is a root only because it is registered. */
static NOINLINE void **region_with_block(void) {
  void **region = allocate(64);
  region[2] = allocate(200);
  __lsan_register_root_region(region + 1, 32);
  return region;
}

CASE(root_region) {
  void **region = map_anonymous(MIB, MAP_PRIVATE);
  __lsan_register_root_region(region, MIB);
  *region = allocate(200);
  leak_here();
}

CASE(root_region_that_is_unmapped) {
  void *region = map_anonymous(MIB, MAP_PRIVATE);
  __lsan_register_root_region(region, MIB);
  CHECK(munmap(region, MIB) == 0);
  leak_here();
}

CASE(root_region_in_a_block) {
  EXPECT_DIRECT(1, 64);
  use(region_with_block());
}

CASE(root_region_that_is_unregistered) {
  EXPECT_DIRECT(1, 64);
  expect("indirect", 1, 200, __func__);
  __lsan_unregister_root_region(region_with_block() + 1, 32);
}

CASE(early_check_is_final) {
  leak_here();
  scrub();
  __lsan_do_leak_check();
  use(allocate(200));
  scrub();
  __lsan_do_leak_check();
}

static NOINLINE uintptr_t hide_block(void) {
  return ~(uintptr_t)allocate(200);
}

CASE(recoverable_checks) {
  CHECK(__lsan_do_recoverable_leak_check() == 0);
  volatile uintptr_t hidden = hide_block();
  scrub();
  CHECK(__lsan_do_recoverable_leak_check() == 1);
  free((void *)~hidden);
  CHECK(__lsan_do_recoverable_leak_check() == 0);
  leak_here();
  scrub();
  CHECK(__lsan_do_recoverable_leak_check() == 1);
}
