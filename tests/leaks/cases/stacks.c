/* The stacks of leaks, in code without frame pointers, wherever that code runs. */
#include "case.h"

#include <alloca.h>
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <ucontext.h>

static NOINLINE void inner(size_t bytes) {
  use(allocate(bytes));
}

static NOINLINE void middle(size_t bytes) {
  inner(bytes);
}

/* Their frames are alike, so that only a return address far up tells the two stacks apart. */
static NOINLINE void left(void) {
  middle(10);
}

static NOINLINE void right(void) {
  middle(1000);
}

CASE(one_site_with_two_callers) {
  expect("direct", 100, 100 * 10,
         "malloc < allocate < inner < middle < left < one_site_with_two_callers < main");
  expect("direct", 100, 100 * 1000,
         "malloc < allocate < inner < middle < right < one_site_with_two_callers < main");
  for (int i = 0; i < 100; i++) {
    left();
    right();
  }
}

static inline __attribute__((always_inline)) void inlined(void) {
  use(malloc(100));
}
enum { INLINED_LINE = __LINE__ - 2 };

CASE(lines_and_inlined_frames) {
  char functions[64];
  snprintf(functions, sizeof functions, "inlined:%d < %s:%d", INLINED_LINE, __func__, __LINE__ + 2);
  expect("direct", 1, 100, functions);
  inlined();
}

static NOINLINE void with_variable_frame(size_t bytes, void (*next)(void)) {
  use(alloca(bytes));
  next();
}

static NOINLINE void after_variable_frame(size_t bytes) {
  use(alloca(bytes));
  with_variable_frame(4096 - bytes, left);
}

/* The two sizes add up to the same, so the innermost frames lie at the same addresses each time. */
CASE(frames_of_changing_size) {
  expect("direct", 200, 200 * 10,
         "left < with_variable_frame < after_variable_frame < frames_of_changing_size < main");
  for (size_t i = 1; i <= 200; i++) after_variable_frame(16 * i);
}

static NOINLINE void recurse(int depth, void (*bottom)(void)) {
  if (depth)
    recurse(depth - 1, bottom);
  else
    bottom();
  use(bottom);
}

CASE(deep_recursion) {
  expect("direct", 1, 10, "left < recurse < deep_recursion < main");
  recurse(45, left);
  expect("direct", 1, 1000, "right < recurse < recurse");
  recurse(5000, right);
}

static int leak_and_compare(const void *first, const void *second) {
  left();
  return *(const int *)first - *(const int *)second;
}

CASE(through_a_callback_of_libc) {
  expect("direct", 1, 10, "left < leak_and_compare < through_a_callback_of_libc < main");
  int numbers[] = {2, 1};
  qsort(numbers, COUNT(numbers), sizeof *numbers, leak_and_compare);
}

static void leak_in_handler(int number) {
  (void)number;
  left();
}

static NOINLINE void first_sender(void) {
  raise(SIGUSR1);
}

static NOINLINE void second_sender(void) {
  CHECK(raise(SIGUSR1) == 0);
}

static void leak_in_handlers(int flags) {
  expect("direct", 3, 30, "left < leak_in_handler < first_sender < leak_in_handlers < main");
  expect("direct", 3, 30, "left < leak_in_handler < second_sender < leak_in_handlers < main");
  CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = leak_in_handler, .sa_flags = flags}, NULL) == 0);
  for (int i = 0; i < 3; i++) {
    first_sender();
    second_sender();
  }
}

CASE(in_a_signal_handler) {
  leak_in_handlers(0);
}

/* Below the stack is a page that cannot be touched. */
static char *guarded_stack(size_t bytes) {
  char *pages = map_anonymous(4 * KIB + bytes, MAP_PRIVATE);
  CHECK(mprotect(pages, 4 * KIB, PROT_NONE) == 0);
  return pages + 4 * KIB;
}

CASE(on_a_small_signal_stack) {
  stack_t stack = {.ss_sp = guarded_stack(32 * KIB), .ss_size = 32 * KIB};
  CHECK(sigaltstack(&stack, NULL) == 0);
  leak_in_handlers(SA_ONSTACK);
  CHECK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL) == 0 &&
        munmap(stack.ss_sp, stack.ss_size) == 0);
}

static ucontext_t scheduler, coroutines[2];

static void first_coroutine(void) {
  for (;;) {
    left();
    CHECK(swapcontext(&coroutines[0], &scheduler) == 0);
  }
}

static void second_coroutine(void) {
  for (;;) {
    right();
    CHECK(swapcontext(&coroutines[1], &scheduler) == 0);
  }
}

CASE(in_coroutines_with_small_stacks) {
  expect("direct", 5, 5 * 10, "left < first_coroutine");
  expect("direct", 5, 5 * 1000, "right < second_coroutine");
  expect("direct", 10, 10 * 7, "middle < in_coroutines_with_small_stacks < main");
  for (int i = 0; i < 2; i++) {
    CHECK(getcontext(&coroutines[i]) == 0);
    coroutines[i].uc_stack = (stack_t){.ss_sp = guarded_stack(16 * KIB), .ss_size = 16 * KIB};
    makecontext(&coroutines[i], i ? second_coroutine : first_coroutine, 0);
  }
  for (int i = 0; i < 10; i++) {
    CHECK(swapcontext(&scheduler, &coroutines[i % 2]) == 0);
    middle(7);
  }
  for (int i = 0; i < 2; i++) CHECK(munmap(coroutines[i].uc_stack.ss_sp, 16 * KIB) == 0);
  explicit_bzero(coroutines, sizeof coroutines);
  explicit_bzero(&scheduler, sizeof scheduler);
}

/* As a compiler at run time makes it: with no module and no table for unwinding, and a wild frame pointer. */
CASE(below_generated_code) {
  /* push %rbp; mov $0x1234,%ebp; call *%rdi; pop %rbp; ret */
  static const unsigned char CODE[] = {0x55, 0xBD, 0x34, 0x12, 0, 0, 0xFF, 0xD7, 0x5D, 0xC3};
  expect("direct", 3, 30, "inner < middle < left");
  void *page = memcpy(map_anonymous(4 * KIB, MAP_PRIVATE), CODE, sizeof CODE);
  CHECK(mprotect(page, 4 * KIB, PROT_READ | PROT_EXEC) == 0);
  for (int i = 0; i < 3; i++) ((void (*)(void (*)(void)))page)(left);
}

static NOINLINE void leak_in_plugin(const char *library, const char *function, size_t bytes) {
  void *plugin = plugin_open(library);
  ((void (*)(size_t))plugin_find(plugin, function))(bytes);
  CHECK(dlclose(plugin) == 0);
}

/* The second library takes the place of the first. */
CASE(in_libraries_that_were_unloaded) {
  expect("direct", 3, 3 * 100, "first_leak < leak_in_plugin < in_libraries_that_were_unloaded < main");
  expect("direct", 3, 3 * 2000, "other_leak < leak_in_plugin < in_libraries_that_were_unloaded < main");
  for (int i = 0; i < 6; i++)
    leak_in_plugin(i % 2 ? "libother.so" : "libfirst.so", i % 2 ? "other_leak" : "first_leak",
                   i % 2 ? 2000 : 100);
}

static void leak_on_thread(void) {
  for (int i = 0; i < 2000; i++) {
    left();
    free(allocate(10));
    right();
  }
}

CASE(on_many_threads) {
  pthread_t threads[16];
  expect("direct", COUNT(threads) * 2000, COUNT(threads) * 2000 * 10, "left < leak_on_thread");
  expect("direct", COUNT(threads) * 2000, COUNT(threads) * 2000 * 1000, "right < leak_on_thread");
  for (size_t i = 0; i < COUNT(threads); i++) threads[i] = thread_start(leak_on_thread);
  for (size_t i = 0; i < COUNT(threads); i++) CHECK(pthread_join(threads[i], NULL) == 0);
}

static void leak_in_key_destructor(void *value) {
  (void)value;
  left();
}

static void set_key_with_destructor(void) {
  pthread_key_t key;
  CHECK(pthread_key_create(&key, leak_in_key_destructor) == 0 && pthread_setspecific(key, &scheduler) == 0);
}

CASE(as_a_thread_ends) {
  expect("direct", 1, 10, "left < leak_in_key_destructor");
  thread_run(set_key_with_destructor);
}

__attribute__((constructor)) static void before_main(int argc, char **argv) {
  if (argc > 1 && strcmp(argv[1], "stacks.in_a_constructor") == 0) left();
}

CASE(in_a_constructor) {
  expect("direct", 1, 10, "left < before_main");
}
