/* A call that waits in vain returns what it does on glibc, and no sooner, however often the world stops. */
#include "hazard.h"

#include <linux/futex.h>
#include <poll.h>
#include <semaphore.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/sem.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <threads.h>

enum { WAIT_MS = 40, WAIT_US = WAIT_MS * 1000, SOCKET_TICK_US = 10000 };

#define SPAN (&(struct timespec){.tv_nsec = WAIT_US * 1000L})
#define SPAN_US (&(struct timeval){.tv_usec = WAIT_US})
#define DEADLINE(clock) deadline(clock, &(struct timespec){0})
#define FAILS(call, error) ((call) == -1 && errno == (error))

static struct timespec *deadline(clockid_t clock, struct timespec *time) {
  clock_gettime(clock, time);
  time->tv_nsec += WAIT_US * 1000L;
  time->tv_sec += time->tv_nsec / 1000000000;
  time->tv_nsec %= 1000000000;
  return time;
}

static int poller, silent, full, listener, semaphores;
static FILE *silent_stream;
static sem_t semaphore;
static sigset_t unsent;
static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER;
static uint32_t futex_word;
static char byte;
static struct iovec one_byte = {&byte, 1};
static struct epoll_event event;

static int with_timeouts(int socket) {
  CHECK(setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, SPAN_US, sizeof(struct timeval)) == 0);
  CHECK(setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, SPAN_US, sizeof(struct timeval)) == 0);
  return socket;
}

static int one_end(void) {
  int ends[2];
  CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  return ends[0];
}

static int listen_at(const struct sockaddr_un *address) {
  int server = socket(AF_UNIX, SOCK_STREAM, 0);
  CHECK(bind(server, (const struct sockaddr *)address, sizeof *address) == 0 && listen(server, 0) == 0);
  return server;
}

static const struct sockaddr_un idle = {AF_UNIX, "idle"}, busy = {AF_UNIX, "busy"};

static int connect_to_busy(void) {
  int client = with_timeouts(socket(AF_UNIX, SOCK_STREAM, 0));
  int result = connect(client, (const struct sockaddr *)&busy, sizeof busy);
  if (result != 0) close(client);
  return result;
}

static int wait_for_condition(void) {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
  pthread_mutex_lock(&mutex);
  int result = pthread_cond_timedwait(&condition, &mutex, DEADLINE(CLOCK_REALTIME));
  pthread_mutex_unlock(&mutex);
  return result;
}

int checked_poll(struct pollfd *files, nfds_t count, int milliseconds, size_t bytes) __asm__("__poll_chk");
ssize_t checked_read(int file, void *to, size_t bytes, size_t room) __asm__("__read_chk");
ssize_t checked_recv(int file, void *to, size_t bytes, size_t room, int flags) __asm__("__recv_chk");

STEP(usleep, usleep(WAIT_US) == 0)
STEP(nanosleep, nanosleep(SPAN, NULL) == 0)
STEP(clock_nanosleep, clock_nanosleep(CLOCK_MONOTONIC, 0, SPAN, NULL) == 0)
STEP(clock_nanosleep_until,
     clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, DEADLINE(CLOCK_MONOTONIC), NULL) == 0)
STEP(thrd_sleep, thrd_sleep(SPAN, NULL) == 0)
STEP(poll, poll(NULL, 0, WAIT_MS) == 0)
STEP(fortified_poll, checked_poll(NULL, 0, WAIT_MS, 0) == 0)
STEP(ppoll, ppoll(NULL, 0, SPAN, NULL) == 0)
STEP(select, select(0, NULL, NULL, NULL, SPAN_US) == 0)
STEP(pselect, pselect(0, NULL, NULL, NULL, SPAN, NULL) == 0)
STEP(epoll_wait, epoll_wait(poller, &event, 1, WAIT_MS) == 0)
STEP(epoll_pwait, epoll_pwait(poller, &event, 1, WAIT_MS, &unsent) == 0)
STEP(epoll_pwait2, epoll_pwait2(poller, &event, 1, SPAN, NULL) == 0)
STEP(sem_timedwait, FAILS(sem_timedwait(&semaphore, DEADLINE(CLOCK_REALTIME)), ETIMEDOUT))
STEP(sem_clockwait, FAILS(sem_clockwait(&semaphore, CLOCK_MONOTONIC, DEADLINE(CLOCK_MONOTONIC)), ETIMEDOUT))
STEP(semtimedop, FAILS(semtimedop(semaphores, &(struct sembuf){.sem_op = -1}, 1, SPAN), EAGAIN))
STEP(sigtimedwait, FAILS(sigtimedwait(&unsent, NULL, SPAN), EAGAIN))
STEP(pthread_cond_timedwait, wait_for_condition() == ETIMEDOUT)
STEP(pthread_mutex_timedlock, pthread_mutex_timedlock(&held, DEADLINE(CLOCK_REALTIME)) == ETIMEDOUT)
STEP(futex_by_number, FAILS(syscall(SYS_futex, &futex_word, FUTEX_WAIT_PRIVATE, 0, SPAN), ETIMEDOUT))
STEP(nanosleep_by_number, syscall(SYS_nanosleep, SPAN, NULL) == 0)
STEP(epoll_wait_by_number, syscall(SYS_epoll_wait, poller, &event, 1, WAIT_MS) == 0)
STEP(read, FAILS(read(silent, &byte, 1), EAGAIN))
STEP(fortified_read, FAILS(checked_read(silent, &byte, 1, 1), EAGAIN))
STEP(readv, FAILS(readv(silent, &one_byte, 1), EAGAIN))
STEP(recv, FAILS(recv(silent, &byte, 1, 0), EAGAIN))
STEP(fortified_recv, FAILS(checked_recv(silent, &byte, 1, 1, 0), EAGAIN))
STEP(recvfrom, FAILS(recvfrom(silent, &byte, 1, 0, NULL, NULL), EAGAIN))
STEP(recvmsg, FAILS(recvmsg(silent, &(struct msghdr){.msg_iov = &one_byte, .msg_iovlen = 1}, 0), EAGAIN))
STEP(recvmmsg, FAILS(recvmmsg(silent, &(struct mmsghdr){.msg_hdr = {.msg_iov = &one_byte, .msg_iovlen = 1}},
                              1, 0, NULL),
                     EAGAIN))
STEP(fgetc, FAILS(fgetc(silent_stream), EAGAIN))
STEP(write, FAILS(write(full, &byte, 1), EAGAIN))
STEP(writev, FAILS(writev(full, &one_byte, 1), EAGAIN))
STEP(send, FAILS(send(full, &byte, 1, 0), EAGAIN))
STEP(sendto, FAILS(sendto(full, &byte, 1, 0, NULL, 0), EAGAIN))
STEP(sendmsg, FAILS(sendmsg(full, &(struct msghdr){.msg_iov = &one_byte, .msg_iovlen = 1}, 0), EAGAIN))
STEP(dprintf, FAILS(dprintf(full, "."), EAGAIN))
STEP(accept, FAILS(accept(listener, NULL, NULL), EAGAIN))
STEP(accept4, FAILS(accept4(listener, NULL, NULL, 0), EAGAIN))
STEP(connect, FAILS(connect_to_busy(), EAGAIN))

/* The kernel counts a socket's timeout in ticks, the first of which has already begun. */
static bool waits_in_full(bool (*call)(void)) {
  int64_t start = now_us();
  return call() && now_us() - start >= WAIT_US - SOCKET_TICK_US;
}

static void remove_semaphores(void) {
  semctl(semaphores, 0, IPC_RMID);
}

CASE(all_at_once) {
  poller = epoll_create1(0);
  silent = with_timeouts(one_end());
  silent_stream = fdopen(silent, "r");
  full = with_timeouts(one_end());
  while (send(full, &event, sizeof event, MSG_DONTWAIT) > 0) continue;
  listener = with_timeouts(listen_at(&idle));
  listen_at(&busy);
  semaphores = semget(IPC_PRIVATE, 1, 0600);
  on_failure = remove_semaphores;
  CHECK(connect_to_busy() == 0 && sem_init(&semaphore, 0, 0) == 0);
  CHECK(sigaddset(&unsent, SIGUSR2) == 0 && pthread_mutex_lock(&held) == 0);
  steps_repeat_at_once(__FILE__, waits_in_full);
  remove_semaphores();
}

static void sleep_a_second(void) {
  int64_t start = now_us();
  CHECK(sleep(1) == 0 && now_us() - start >= 1000000);
}

CASE(sleep, "slow") {
  churning_throughout(sleep_a_second);
}

/* The number is loaded just before the call. A handler is not told it, so any other form sees EINTR. */
#define INLINE_SYSCALL(result, number, a, b, c)                                                              \
  __asm__ volatile("mov %1,%%eax; syscall"                                                                   \
                   : "=&a"(result)                                                                           \
                   : "i"(number), "D"(a), "S"(b), "d"(c)                                                     \
                   : "rcx", "r11", "memory")

static void wait_without_libc(void) {
  long result;
  int64_t start = now_us();
  INLINE_SYSCALL(result, SYS_poll, 0L, 0L, (long)WAIT_MS);
  CHECK(result == 0 && now_us() - start >= WAIT_US);
  INLINE_SYSCALL(result, SYS_nanosleep, SPAN, 0L, 0L);
  CHECK(result == 0 && now_us() - start >= 2L * WAIT_US);
}

CASE(without_libc) {
  churning_throughout(wait_without_libc);
}
