/* The only pointer lies in what a thread owns: its variables, keys, argument or result. */
#include "hazard.h"

static __thread void *own_slots[WITNESSES];

static void park_with(void **slots) {
  witnesses_fill(slots);
  park();
  explicit_bzero(slots, WITNESSES * sizeof *slots);
}

static void park_with_variable(void) {
  park_with(own_slots);
}
static void park_with_library_variable(void) {
  park_with(plugin_symbol(0, "plugin_thread_slots"));
}

/* glibc keeps the first 32 keys in the thread's control block, and allocates room for the rest. */
static void set_keys(void) {
  for (int i = 0; i < 80; i++) {
    pthread_key_t key;
    CHECK(pthread_key_create(&key, NULL) == 0 && pthread_setspecific(key, witness_new()) == 0);
  }
}

static void park_with_keys(void) {
  set_keys();
  park();
}

CASE(variable_of_main_thread) {
  witnesses_fill(own_slots);
  witnesses_survive();
}

CASE(variable_of_other_thread) {
  survive_while_parked(park_with_variable);
  witnesses_vanish();
}

CASE(variable_of_loaded_library) {
  survive_while_parked(park_with_library_variable);
  witnesses_vanish();
}

CASE(keys_of_main_thread) {
  set_keys();
  witnesses_survive();
}

CASE(keys_of_other_thread) {
  survive_while_parked(park_with_keys);
}

static void *return_witness(void *unused) {
  (void)unused;
  uintptr_t disguised = disguise(witness_new());
  return reveal(disguised);
}

CASE(result_not_yet_joined) {
  pthread_t threads[WITNESSES];
  for (int i = 0; i < WITNESSES; i++) threads[i] = thread_start(return_witness, NULL);
  churn();
  churn();
  for (int i = 0; i < WITNESSES; i++) CHECK(witness_is_whole(thread_join(threads[i])));
}

/* Returned, so that no later witness of the round can get the same address. */
static void *check_argument(void *block) {
  CHECK(witness_is_whole(block));
  return block;
}

static void start_threads_with_arguments(void) {
  pthread_t threads[WITNESSES];
  witnesses_forget();
  for (int i = 0; i < WITNESSES; i++) threads[i] = thread_start(check_argument, witness_new());
  scrub();
  for (int i = 0; i < WITNESSES; i++) thread_join(threads[i]);
}

CASE(argument_of_starting_thread) {
  while_churning(6, start_threads_with_arguments);
}
