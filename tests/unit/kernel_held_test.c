/* The record holds each pointer for as long as the kernel may, and lets go of it when it can be sure. */
#include "roots/kernel_held.h"

#include "heap/heap.h"
#include "roots/kernel_values.h"
#include "roots/value_table.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <cmocka.h>

struct search {
  uintptr_t value;
  bool found;
};

static void search_range(void *context, struct range range) {
  struct search *search = context;
  for (const uintptr_t *word = (const uintptr_t *)range.start; word < (const uintptr_t *)range.end; word++)
    search->found |= *word == search->value;
}

static bool is_root(uintptr_t value) {
  struct search search = {value, false};
  kernel_held_lock();
  kernel_held_visit(search_range, &search);
  kernel_held_unlock();
  return search.found;
}

static uintptr_t new_pointer(void) {
  static size_t made;
  return heap.base + ++made * GRANULE_BYTES;
}

static void the_table_agrees_with_an_array(void **state) {
  (void)state;
  enum { KEYS = 1000, STEPS = 200000 };
  static bool present[KEYS];
  struct value_table table = {0};
  unsigned seed = 1;
  for (int step = 1; step <= STEPS; step++) {
    uint64_t key = 1 + (unsigned)rand_r(&seed) % (KEYS - 1);
    struct value_entry *entry = value_table_find(&table, key);
    assert_int_equal(entry != NULL, present[key]);
    if (entry)
      value_table_remove(&table, entry);
    else
      value_table_add(&table, key);
    present[key] = !entry;
    if (step % 5000) continue;
    for (key = 1; key < KEYS; key++) {
      present[key] = present[key] && rand_r(&seed) % 2;
      if (present[key]) value_table_find(&table, key)->flag = true;
    }
    value_table_keep_flagged(&table);
  }
}

static void a_value_is_held_until_taken(void **state) {
  (void)state;
  uintptr_t tagged = new_pointer() | bit_at(63);
  kernel_values_put(holder_of_epoll(3, 4), tagged);
  kernel_values_put(holder_of_epoll(4, 3), 12345);
  assert_true(is_root(tagged));
  assert_false(is_root(12345));
  assert_int_equal(kernel_values_take(holder_of_epoll(4, 3)), 0);
  assert_int_equal(kernel_values_take(holder_of_epoll(3, 4)), tagged);
  assert_false(is_root(tagged));
}

static void orphans_go_only_when_the_kernel_has_dropped_them(void **state) {
  (void)state;
  int poller = epoll_create1(0);
  int source = eventfd(0, 0);
  uintptr_t registered = new_pointer();
  uintptr_t dropped = new_pointer();
  struct epoll_event event = {.events = EPOLLIN, .data.u64 = registered};
  assert_int_equal(epoll_ctl(poller, EPOLL_CTL_ADD, source, &event), 0);
  holder_key holder = holder_of_epoll(poller, source);
  kernel_values_put(holder, registered);
  kernel_values_put(holder, dropped);
  assert_int_equal(kernel_values_take(holder), dropped);
  assert_true(is_root(registered) && is_root(dropped));
  for (int i = 0; i < 5000; i++) kernel_values_put(holder, new_pointer());
  assert_true(is_root(registered));
  assert_false(is_root(dropped));
}

static void a_queued_value_is_counted(void **state) {
  (void)state;
  uintptr_t value = new_pointer();
  siginfo_t info = {.si_code = SI_QUEUE};
  info.si_value.sival_ptr = (void *)value;
  kernel_values_signal_queued(value);
  kernel_values_signal_queued(value);
  kernel_values_signal_delivered(&info); /* from another process */
  info.si_pid = getpid();
  kernel_values_signal_delivered(&info);
  assert_true(is_root(value));
  kernel_values_signal_delivered(&info);
  assert_false(is_root(value));
}

static void a_handler_that_interrupts_the_holder_does_not_wait(void **state) {
  (void)state;
  uintptr_t value = new_pointer();
  kernel_held_lock();
  kernel_values_signal_queued(value);
  kernel_held_unlock();
  assert_true(is_root(value));
}

static void a_child_inherits_only_registrations(void **state) {
  (void)state;
  uintptr_t values[] = {new_pointer(), new_pointer(), new_pointer()};
  kernel_values_put(holder_of_epoll(100, 101), values[0]);
  kernel_values_put(holder_of_timer(0), values[1]);
  kernel_values_signal_queued(values[2]);
  kernel_held_after_fork_in_child();
  assert_true(is_root(values[0]));
  assert_false(is_root(values[1]) || is_root(values[2]));
}

int main(void) {
  heap_init();
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_table_agrees_with_an_array),
      cmocka_unit_test(a_value_is_held_until_taken),
      cmocka_unit_test(orphans_go_only_when_the_kernel_has_dropped_them),
      cmocka_unit_test(a_queued_value_is_counted),
      cmocka_unit_test(a_handler_that_interrupts_the_holder_does_not_wait),
      cmocka_unit_test(a_child_inherits_only_registrations),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
