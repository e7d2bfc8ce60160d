/* Threads, the allocation lock, signals and fork. */
#include "case.h"

#include <gc/gc_mark.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

enum { THREADS = 4 };

static void *allocate_and_answer(void *argument) {
  size_t number = *(size_t *)argument - 1;
  REQUIRE(GC_thread_is_registered());
  for (size_t i = 0; i < 20 * (size_t)MANY; i++) witness(i);
  REQUIRE(is_witness(argument, number));
  /* libgc 8.2.2 loses a result that is given so. */
  if (number % 2 && getenv("GLEANER_STATS")) pthread_exit(witness(number + 1));
  return witness(number + 1);
}

CASE(arguments_and_results_of_threads) {
  GC_INIT();
  pthread_t threads[THREADS];
  for (size_t i = 0; i < THREADS; i++)
    REQUIRE(!pthread_create(&threads[i], NULL, allocate_and_answer, witness(i)));
  /* Until only the result of each is left. */
  for (size_t i = 0; i < THREADS; i++)
    for (clockid_t clock; !pthread_getcpuclockid(threads[i], &clock);) collect_and_reuse();
  collect_and_reuse();
  for (size_t i = 0; i < THREADS; i++) {
    void *result = NULL;
    REQUIRE(!pthread_join(threads[i], &result) && is_witness(result, i + 1));
  }
}

static sem_t ready, resumed;

static void wait_for(sem_t *semaphore) {
  while (sem_wait(semaphore)) continue;
}

static void *allocate_one(void *number) {
  return witness((size_t)number);
}

static void *block(void *unused) {
  sem_post(&ready);
  wait_for(&resumed);
  REQUIRE(is_witness(GC_call_with_gc_active(allocate_one, (void *)5), 5));
  return unused;
}

static void *register_and_block(struct GC_stack_base *base, void *unused) {
  struct GC_stack_base whole;
  REQUIRE(GC_get_stack_base(&whole) == GC_SUCCESS && whole.mem_base >= base->mem_base);
  REQUIRE((char *)base->mem_base > (char *)&whole && (GC_word)whole.mem_base - (GC_word)&whole < 65536);
  printf("%d", GC_thread_is_registered());
  printf("%d", GC_register_my_thread(base));
  printf("%d", GC_register_my_thread(base));
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  void *kept = witness(4);
  block(NULL);
  GC_do_blocking(block, NULL);
  REQUIRE(is_witness(kept, 4));
  printf("%d", GC_unregister_my_thread());
  printf("%d\n", GC_thread_is_registered());
  return unused;
}

static void *foreign_thread(void *unused) {
  return GC_call_with_stack_base(register_and_block, unused);
}

int libc_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *),
                        void *) __asm__("pthread_create");
int libc_pthread_join(pthread_t, void **) __asm__("pthread_join");

CASE(a_thread_that_registers_itself) {
  GC_INIT();
  GC_allow_register_threads();
  struct GC_stack_base base;
  REQUIRE(GC_get_stack_base(&base) == GC_SUCCESS && (char *)base.mem_base > (char *)&base);
  REQUIRE(GC_register_my_thread(&base) == GC_DUPLICATE && GC_get_suspend_signal() > 0);
  sem_init(&ready, 0, 0);
  sem_init(&resumed, 0, 0);
  pthread_t thread;
  REQUIRE(!libc_pthread_create(&thread, NULL, foreign_thread, NULL));
  for (int i = 0; i < 2; i++) {
    wait_for(&ready);
    collect_and_reuse();
    sem_post(&resumed);
  }
  libc_pthread_join(thread, NULL);
}

static void *sleep_for_ever(void *unused) {
  sem_post(&ready);
  wait_for(&resumed);
  sem_post(&ready);
  for (;;) pause();
  return unused;
}

CASE(cancelled_and_detached_threads) {
  GC_INIT();
  sem_init(&ready, 0, 0);
  sem_init(&resumed, 0, 0);
  for (int i = 0; i < 20; i++) {
    pthread_t thread;
    void *result = NULL;
    REQUIRE(!pthread_create(&thread, NULL, sleep_for_ever, NULL));
    wait_for(&ready);
    if (i >= 10) REQUIRE(!pthread_detach(thread));
    collect();
    /* Cancelled while still in libgc's signal handler, a thread ends in glibc's pthread_setcancelstate, which
     * sets no result. */
    sem_post(&resumed);
    wait_for(&ready);
    REQUIRE(!pthread_cancel(thread));
    if (i < 10) REQUIRE(!pthread_join(thread, &result) && result == PTHREAD_CANCELED);
  }
}

static atomic_bool finished;

static void *keep_collecting(void *unused) {
  while (!finished) {
    collect_and_reuse();
    usleep(200);
  }
  return unused;
}

/* Dawdles where a collection would leave it with a dangling pointer. */
static void *reveal(void *link) {
  volatile GC_hidden_pointer hidden = *(GC_hidden_pointer *)link;
  usleep(300);
  REQUIRE(hidden == *(volatile GC_hidden_pointer *)link);
  return hidden ? GC_REVEAL_POINTER(hidden) : NULL;
}

static NOINLINE void hide_witnesses(void **links) {
  for (size_t i = 0; i < 10; i++) {
    void *hidden = witness(i);
    GC_unregister_disappearing_link(&links[i]);
    links[i] = (void *)GC_HIDE_POINTER(hidden);
    GC_general_register_disappearing_link(&links[i], hidden);
    GC_reachable_here(hidden);
  }
}

CASE(the_allocation_lock_keeps_collections_out) {
  GC_INIT();
  pthread_t thread;
  pthread_create(&thread, NULL, keep_collecting, NULL);
  void **links = unseen(10);
  for (int lost = 0; lost < 50;) {
    hide_witnesses(links);
    for (size_t i = 0; i < 10; i++) {
      void *found = GC_call_with_alloc_lock(reveal, &links[i]);
      REQUIRE(!found || is_witness(found, i));
      lost += !found;
    }
  }
  finished = true;
  pthread_join(thread, NULL);
}

static __thread bool is_program_thread;
static atomic_size_t turns;

static void *spin(void *unused) {
  is_program_thread = true;
  while (!finished) turns++;
  return unused;
}

static void require_stopped_world(void) {
  size_t before = turns;
  usleep(2000);
  REQUIRE(turns == before && is_program_thread);
}

static GC_push_other_roots_proc push_earlier;

static void push_in_stopped_world(void) {
  if (push_earlier) push_earlier();
  require_stopped_world();
}

CASE(callbacks_find_the_world_stopped) {
  GC_INIT();
  is_program_thread = true;
  push_earlier = GC_get_push_other_roots();
  GC_set_push_other_roots(push_in_stopped_world);
  pthread_t thread;
  pthread_create(&thread, NULL, spin, NULL);
  void **list = NULL;
  for (size_t i = 0; i < 200 * (size_t)MANY; i++) {
    void **next = GC_malloc(40);
    *next = list;
    list = next;
  }
  collect();
  finished = true;
  pthread_join(thread, NULL);
}

CASE(children_of_fork_collect) {
  GC_set_handle_fork(1);
  GC_INIT();
  pthread_t thread;
  pthread_create(&thread, NULL, keep_collecting, NULL);
  for (size_t i = 0; i < 5; i++) {
    void *kept = witness(i);
    pid_t child = fork();
    if (!child) {
      GC_word before = GC_get_gc_no();
      collect_and_reuse();
      _exit(GC_get_gc_no() > before && is_witness(kept, i) ? 7 : 1);
    }
    int status = 0;
    while (waitpid(child, &status, 0) != child) continue;
    REQUIRE(WIFEXITED(status) && WEXITSTATUS(status) == 7);
  }
  finished = true;
  pthread_join(thread, NULL);
}

static NOINLINE void collect_far_below(void) {
  volatile char distance[3 << 20];
  distance[0] = 1;
  collect_and_reuse();
  REQUIRE(distance[0]);
}

static void *set_bottom(void *base) {
  GC_set_stackbottom(NULL, base);
  return NULL;
}

static struct GC_stack_base first_base, second_base;

static void coroutine(void) {
  GC_call_with_alloc_lock(set_bottom, &second_base);
  void *volatile kept[100];
  for (size_t i = 0; i < 100; i++) kept[i] = witness(i);
  collect_far_below();
  for (size_t i = 0; i < 100; i++) REQUIRE(is_witness(kept[i], i));
  GC_call_with_alloc_lock(set_bottom, &first_base);
}

CASE(a_coroutine_says_where_its_stack_ends) {
  GC_INIT();
  const size_t bytes = 4 << 20;
  REQUIRE(GC_get_my_stackbottom(&first_base));
  ucontext_t caller, callee;
  getcontext(&callee);
  callee.uc_stack =
      (stack_t){mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 0, bytes};
  callee.uc_link = &caller;
  second_base.mem_base = (char *)callee.uc_stack.ss_sp + bytes;
  makecontext(&callee, coroutine, 0);
  swapcontext(&caller, &callee);
}
