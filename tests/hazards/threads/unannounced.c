/* Threads that the program did not start with pthread_create. */
#include "hazard.h"

#include <aio.h>
#include <mqueue.h>
#include <netdb.h>
#include <stdio.h>
#include <threads.h>

static void hold_when_notified(union sigval value) {
  CHECK(witness_is_whole(value.sival_ptr));
  witnesses_hold_during(park);
  park();
}

static NOINLINE struct sigevent *thread_event(void) {
  static struct sigevent event;
  event = (struct sigevent){.sigev_notify = SIGEV_THREAD, .sigev_value.sival_ptr = witness_new()};
  event.sigev_notify_function = hold_when_notified;
  return &event;
}

static void survive_notification(void) {
  await_parked(1);
  witnesses_survive();
  unpark(1);
  await_parked(1);
}

CASE(timer, "retires-mprotect") {
  timer_t timer;
  struct sigevent *event = thread_event();
  CHECK(timer_create(CLOCK_MONOTONIC, event, &timer) == 0);
  explicit_bzero(event, sizeof *event);
  witnesses_survive();
  CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) == 0);
  survive_notification();
}

static _Atomic int ticks;
static unsigned char last_byte;

static void tick(union sigval value) {
  CHECK(((unsigned char *)value.sival_ptr)[WITNESS_BYTES - 1] == last_byte);
  free(allocate(100));
  ticks++;
}

/* libc's timer thread waits for one of libc's own signals, and must not take a stop for a tick. */
CASE(ticking_timer, "retires-mprotect") {
  timer_t timer;
  struct sigevent *event = thread_event();
  event->sigev_notify_function = tick;
  last_byte = ((unsigned char *)event->sigev_value.sival_ptr)[WITNESS_BYTES - 1];
  CHECK(timer_create(CLOCK_MONOTONIC, event, &timer) == 0);
  witnesses_survive();
  CHECK(ticks == 0);
  CHECK(timer_settime(timer, 0, &(struct itimerspec){{0, 1000000}, {0, 1}}, NULL) == 0);
  while (ticks < 20) witnesses_survive();
  CHECK(timer_delete(timer) == 0);
}

/* libc hands the value to the kernel, which returns it through a socket. */
static void survive_in_message_queue(pthread_attr_t *attributes) {
  char name[32];
  snprintf(name, sizeof name, "/hazard-%d", getpid());
  mqd_t queue = mq_open(name, O_CREAT | O_RDWR, 0600, &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = 1});
  needs(queue >= 0, "POSIX message queues");
  struct sigevent *event = thread_event();
  event->sigev_notify_attributes = attributes;
  CHECK(mq_unlink(name) == 0 && mq_notify(queue, event) == 0);
  explicit_bzero(event, sizeof *event);
  witnesses_survive();
  CHECK(mq_send(queue, "", 1, 0) == 0);
  survive_notification();
}

CASE(message_queue, "may-fall-back") {
  survive_in_message_queue(NULL);
}

CASE(message_queue_with_attributes, "may-doubt may-fall-back") {
  pthread_attr_t attributes;
  CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, MIB) == 0);
  survive_in_message_queue(&attributes);
}

static struct aiocb read_request;

static void wait_in_vain(void) {
  struct timespec brief = {.tv_nsec = 5000000};
  CHECK(aio_suspend(&(const struct aiocb *){&read_request}, 1, &brief) == -1 && errno == EAGAIN);
}

CASE(asynchronous_read, "retires-mprotect") {
  int channel[2];
  CHECK(pipe(channel) == 0);
  read_request = (struct aiocb){.aio_fildes = channel[0], .aio_buf = allocate(MIB), .aio_nbytes = 1};
  read_request.aio_sigevent = *thread_event();
  CHECK(aio_read(&read_request) == 0);
  while_churning(2, wait_in_vain);
  witnesses_survive();
  CHECK(write(channel[1], "", 1) == 1);
  survive_notification();
  CHECK(aio_return(&read_request) == 1);
}

CASE(asynchronous_lookup, "retires-mprotect") {
  static struct addrinfo numeric = {
      .ai_flags = AI_NUMERICHOST, .ai_family = AF_INET, .ai_socktype = SOCK_STREAM};
  static struct gaicb request = {.ar_name = "127.0.0.1", .ar_request = &numeric};
  CHECK(getaddrinfo_a(GAI_NOWAIT, &(struct gaicb *){&request}, 1, thread_event()) == 0);
  survive_notification();
  CHECK(gai_error(&request) == 0 && request.ar_result->ai_family == AF_INET);
}

static int hold_on_c11_thread(void *unused) {
  (void)unused;
  witnesses_hold_during(park);
  return 7;
}

CASE(c11) {
  thrd_t thread;
  int result;
  CHECK(thrd_create(&thread, hold_on_c11_thread, NULL) == thrd_success);
  await_parked(1);
  witnesses_survive();
  unpark(1);
  CHECK(thrd_join(thread, &result) == thrd_success && result == 7);
}

static _Atomic int clone_id = -1;
static _Atomic bool finished;

/* It shares its creator's thread storage, so it calls nothing of libc. */
static int move_until_finished(void *pages) {
  void *on_stack[WITNESSES];
  while (!finished) {
    move_to(on_stack);
    move_to(pages);
  }
  return 0;
}

CASE(bare_clone, "may-doubt retires-mprotect") {
  witnesses_fill(moving = map_private(PAGE));
  ballast(20000);
  int flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_CHILD_CLEARTID;
  CHECK(clone(move_until_finished, (char *)map_private(MIB) + MIB, flags, moving, NULL, NULL, &clone_id) > 0);
  for (int i = 0; i < 4; i++) witnesses_survive();
  finished = true;
  while (clone_id) sched_yield();
}

static int hold_in_register(void *disguised) {
  uintptr_t pointer = (uintptr_t)disguised;
  __asm__ volatile("not %0; movl $0,%1\n1: pause; cmpb $0,%2; je 1b"
                   : "+r"(pointer), "=m"(clone_id)
                   : "m"(finished));
  return 0;
}

/* Another process, which no list of threads shows, in the same address space. */
CASE(process_that_shares_memory, "may-doubt") {
  void *disguised = (void *)disguise(witness_new());
  pid_t child = clone(hold_in_register, (char *)map_private(MIB) + MIB, CLONE_VM | SIGCHLD, disguised);
  while (child > 0 && clone_id) sched_yield();
  witnesses_survive();
  finished = true;
  CHECK(child_status(child) == 0);
}
