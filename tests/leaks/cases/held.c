/* Blocks that are no leaks, each held in one place only. Every case also makes one true leak, which shows
 * that the search ran. */
#include "case.h"

#include <signal.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <time.h>
#include <ucontext.h>

static void *volatile global;
static __thread void *volatile thread_slot;

static NOINLINE void leak_control(void) {
  EXPECT_DIRECT(1, 77);
  use(allocate(77));
}

/* A block that holds the only pointer to another, so that it must be searched as well as found. */
static NOINLINE void *pair(void) {
  leak_control();
  void **first = allocate(100);
  first[1] = allocate(200);
  return first;
}

CASE(in_a_global) {
  global = pair();
}

CASE(by_its_middle) {
  global = (char *)pair() + 51;
}

CASE(by_its_end) {
  global = (char *)pair() + 100;
}

CASE(with_a_tag) {
  global = (void *)((uintptr_t)pair() | (uintptr_t)0xBEEF << 48);
}

CASE(unaligned) {
  static char packed[32];
  void *block = pair();
  memcpy(packed + 3, &block, sizeof block);
  use(packed);
}

CASE(empty_block) {
  leak_control();
  global = allocate(0);
}

static void keep_in_thread_slot(void) {
  thread_slot = pair();
}

static void keep_under_a_key(void) {
  pthread_key_t key;
  CHECK(pthread_key_create(&key, NULL) == 0 && pthread_setspecific(key, pair()) == 0);
}

static void keep_in_a_librarys_thread_slot(void) {
  *(void **)plugin_find(plugin_open("libfirst.so"), "plugin_thread_slot") = pair();
}

static void (*volatile threads_chore)(void);

static void do_chore_and_park(void) {
  threads_chore();
  scrub();
  park();
}

static void on_a_waiting_thread(void (*chore)(void)) {
  threads_chore = chore;
  thread_start_parked(do_chore_and_park);
}

CASE(in_thread_storage) {
  keep_in_thread_slot();
}

CASE(in_another_threads_storage) {
  on_a_waiting_thread(keep_in_thread_slot);
}

CASE(under_a_key) {
  keep_under_a_key();
}

CASE(under_another_threads_key) {
  on_a_waiting_thread(keep_under_a_key);
}

CASE(in_a_librarys_thread_storage) {
  keep_in_a_librarys_thread_slot();
}

CASE(in_a_librarys_storage_for_another_thread) {
  on_a_waiting_thread(keep_in_a_librarys_thread_slot);
}

/* libc keeps blocks of its own in the stacks that it caches. */
CASE(by_libc_for_ended_threads) {
  leak_control();
  pthread_t threads[8];
  for (size_t i = 0; i < COUNT(threads); i++) threads[i] = thread_start(scrub);
  for (size_t i = 0; i < COUNT(threads); i++) CHECK(pthread_join(threads[i], NULL) == 0);
}

CASE(in_a_private_mapping) {
  ((void **)map_anonymous(64 * MIB, MAP_PRIVATE))[MIB] = pair();
}

CASE(in_a_shared_mapping) {
  *(void **)map_anonymous(MIB, MAP_SHARED) = pair();
}

CASE(in_a_mapping_made_read_only) {
  void **pages = map_anonymous(MIB, MAP_PRIVATE);
  *pages = pair();
  CHECK(mprotect(pages, MIB, PROT_READ) == 0);
}

CASE(in_a_mapped_file) {
  int file = memfd_create("holder", 0);
  CHECK(file >= 0 && ftruncate(file, 4 * KIB) == 0);
  void **pages = mmap(NULL, 4 * KIB, PROT_READ | PROT_WRITE, MAP_PRIVATE, file, 0);
  CHECK(pages != MAP_FAILED);
  *pages = pair();
}

CASE(beyond_the_break) {
  void **area = sbrk(4 * KIB);
  CHECK(area != (void *)-1);
  *area = pair();
}

CASE(as_epoll_data) {
  struct epoll_event event = {.events = EPOLLIN, .data.ptr = pair()};
  CHECK(epoll_ctl(epoll_create1(0), EPOLL_CTL_ADD, eventfd(0, 0), &event) == 0);
}

CASE(as_a_timers_value) {
  timer_t timer;
  struct sigevent event = {
      .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1, .sigev_value.sival_ptr = pair()};
  CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
}

CASE(as_the_signal_stack) {
  leak_control();
  CHECK(sigaltstack(&(stack_t){.ss_sp = allocate(64 * KIB), .ss_size = 64 * KIB}, NULL) == 0);
}

CASE(by_libc) {
  leak_control();
  CHECK(putenv(strdup("NAME=value")) == 0 && setenv("OTHER", "value", 1) == 0);
  CHECK(setvbuf(stdin, allocate(1000), _IOFBF, 1000) == 0 && fopen("/dev/null", "r"));
}

CASE(in_the_frame_that_calls_exit) {
  void *volatile local = pair();
  use((void *)&local);
  exit(0);
}

/* Only the frames of exit() then hold it, where they saved the register. */
CASE(in_a_register_at_exit) {
  void *block = pair();
  __asm__ volatile("mov %0, %%r15; xor %k0, %k0; xor %%edi, %%edi; and $-16, %%rsp; call exit@PLT"
                   : "+a"(block)
                   :
                   : "r15", "rdi", "memory");
}

static void hold_in_frame_and_park(void) {
  void *volatile local = pair();
  use((void *)&local);
  scrub();
  park();
}

CASE(in_a_waiting_threads_frame) {
  thread_start_parked(hold_in_frame_and_park);
}

static void exit_now(void) {
  exit(0);
}

CASE(in_the_first_threads_frame_when_another_exits) {
  void *volatile local = pair();
  use((void *)&local);
  scrub();
  thread_run(exit_now);
}

static void hold_in_register_and_spin(void) {
  uintptr_t disguised = ~(uintptr_t)pair();
  scrub();
  __asm__ volatile("not %0; movq $1, %1; 1: pause; jmp 1b" : "+r"(disguised), "=m"(global));
}

CASE(in_a_running_threads_register) {
  thread_start(hold_in_register_and_spin);
  while (!global) sched_yield();
}

static ucontext_t caller, coroutine;

static void run_on_own_stack(void (*function)(void), void *stack, size_t bytes) {
  CHECK(getcontext(&coroutine) == 0);
  coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = bytes};
  makecontext(&coroutine, function, 0);
  CHECK(swapcontext(&caller, &coroutine) == 0);
}

static void hold_and_yield(void) {
  void *volatile local = allocate(100);
  CHECK(swapcontext(&coroutine, &caller) == 0);
  use(local);
}

CASE(in_a_suspended_coroutine) {
  leak_control();
  run_on_own_stack(hold_and_yield, allocate(256 * KIB), 256 * KIB);
}

/* The thread's own stack is then not the one that it runs on. */
CASE(in_a_frame_while_a_coroutine_exits) {
  void *volatile local = pair();
  use((void *)&local);
  scrub();
  run_on_own_stack(exit_now, map_anonymous(256 * KIB, MAP_PRIVATE), 256 * KIB);
}

static void exit_on_signal(int number) {
  (void)number;
  _exit(0);
}

CASE(in_a_frame_while_a_handler_exits_on_its_own_stack) {
  void *volatile local = pair();
  use((void *)&local);
  scrub();
  stack_t stack = {.ss_sp = map_anonymous(32 * KIB, MAP_PRIVATE), .ss_size = 32 * KIB};
  struct sigaction action = {.sa_handler = exit_on_signal, .sa_flags = SA_ONSTACK};
  CHECK(sigaltstack(&stack, NULL) == 0 && sigaction(SIGUSR1, &action, NULL) == 0);
  raise(SIGUSR1);
}

static void free_global(void) {
  free(((void **)~(uintptr_t)global)[1]);
  free((void *)~(uintptr_t)global);
}

CASE(until_an_exit_handler_frees_it) {
  global = (void *)~(uintptr_t)pair();
  CHECK(atexit(free_global) == 0);
}

CASE(until_a_librarys_destructor_frees_it) {
  leak_control();
  *(uintptr_t *)plugin_find(plugin_open("libfirst.so"), "plugin_disguised") = ~(uintptr_t)allocate(100);
}

static void *park_at_once(void *unused) {
  (void)unused;
  park();
}

/* The guard makes the whole mapping look like a stack. */
CASE(data_below_a_supplied_stack) {
  char *pages = map_anonymous(MIB, MAP_PRIVATE);
  CHECK(mprotect(pages, 4 * KIB, PROT_NONE) == 0);
  for (size_t i = 0; i < 100; i++) ((void **)(pages + 4 * KIB))[i] = allocate(1000);
  pthread_attr_t attributes;
  pthread_t thread;
  CHECK(pthread_attr_init(&attributes) == 0 &&
        pthread_attr_setstack(&attributes, pages + MIB / 2, MIB / 2) == 0);
  CHECK(pthread_create(&thread, &attributes, park_at_once, NULL) == 0);
  CHECK(pthread_attr_destroy(&attributes) == 0);
}
