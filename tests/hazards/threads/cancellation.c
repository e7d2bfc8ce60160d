/* Threads are cancelled while cycles run. */
#include "hazard.h"

#include <poll.h>
#include <semaphore.h>

static _Atomic bool cleaned_up;
static void (*victim_body)(void);

static void clean_up(void *block) {
  CHECK(witness_is_whole(block));
  free(allocate(100));
  cleaned_up = true;
}

static void *victim(void *block) {
  pthread_cleanup_push(clean_up, block);
  victim_body();
  pthread_cleanup_pop(0);
  return NULL;
}

static void cancel_one(void) {
  static uint64_t seed;
  witnesses_forget();
  cleaned_up = false;
  pthread_t thread = thread_start(victim, witness_new());
  usleep((useconds_t)(random_next(&seed) % 300));
  CHECK(pthread_cancel(thread) == 0 && thread_join(thread) == PTHREAD_CANCELED && cleaned_up);
}

static void cancel_many(void (*body)(void)) {
  victim_body = body;
  ballast(20000);
  while_churning(8, cancel_one);
}

static int channel[2];

static void in_poll(void) {
  poll(NULL, 0, -1);
}
static void in_read(void) {
  CHECK(read(channel[0], allocate(1), 1) == 1);
}
static void in_sleep(void) {
  sleep(999);
}

static void in_sem_wait(void) {
  sem_t never;
  sem_init(&never, 0, 0);
  sem_wait(&never);
}

static void in_sigwait(void) {
  sigset_t all = all_signals();
  sigwait(&all, &(int){0});
}

static void unlock(void *mutex) {
  CHECK(pthread_mutex_unlock(mutex) == 0);
}

static void in_condition_wait(void) {
  static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
  static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
  CHECK(pthread_mutex_lock(&mutex) == 0);
  pthread_cleanup_push(unlock, &mutex);
  for (;;) pthread_cond_wait(&never, &mutex);
  pthread_cleanup_pop(0);
}

static void at_any_instruction(void) {
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
  for (;;) continue;
}

CASE(in_poll) {
  cancel_many(in_poll);
}
CASE(in_sleep) {
  cancel_many(in_sleep);
}
CASE(in_sem_wait) {
  cancel_many(in_sem_wait);
}
CASE(in_sigwait) {
  cancel_many(in_sigwait);
}
CASE(in_condition_wait) {
  cancel_many(in_condition_wait);
}
CASE(at_any_instruction) {
  cancel_many(at_any_instruction);
}

CASE(in_read) {
  CHECK(pipe(channel) == 0);
  cancel_many(in_read);
}

static _Atomic bool churned;

static void churn_with_request_pending(void) {
  CHECK(pthread_cancel(pthread_self()) == 0);
  churn();
  churned = true;
  pthread_testcancel();
}

CASE(never_in_malloc) {
  CHECK(thread_join(thread_run(churn_with_request_pending)) == PTHREAD_CANCELED && churned);
}
