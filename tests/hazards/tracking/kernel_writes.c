/* Every call of libc through which the kernel writes into a block succeeds, although the page may be armed.
 */
#include "hazard.h"

#include <dirent.h>
#include <poll.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/times.h>
#include <sys/uio.h>
#include <sys/utsname.h>

enum { AREA_PAGES = 1024, ROOM = 2 * 4096 };

static char *heap_area, *mapped_area;

/* Pages that nothing has written for a while, in turn of the heap and of a mapping. */
static void *quiet(void) {
  static size_t turn;
  turn++;
  return (turn % 3 ? heap_area : mapped_area) + turn * 2 % AREA_PAGES * PAGE;
}

static int zeros, file, folder, ends[2], poller, timer;
static FILE *stream;
static DIR *listing;
static struct pollfd *writable;
static socklen_t room;
static const sigset_t no_signals;

#define ONE_VECTOR (&(struct iovec){quiet(), ROOM})

static socklen_t *length(void) {
  room = ROOM;
  return &room;
}

static int fed(void) {
  CHECK(send(ends[1], "", 1, 0) == 1);
  return ends[0];
}

static int rewound(int descriptor) {
  CHECK(lseek(descriptor, 0, SEEK_SET) == 0);
  return descriptor;
}

static bool close_both(int *pair) {
  return close(pair[0]) == 0 && close(pair[1]) == 0;
}
static bool make_pipe(int *pair) {
  return pipe2(pair, O_CLOEXEC) == 0 && close_both(pair);
}
static bool make_sockets(int *pair) {
  return socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0 && close_both(pair);
}

static bool list_folder(void) {
  rewinddir(listing);
  return readdir(listing) != NULL;
}

static bool refill_stream(void) {
  return fseek(stream, 0, SEEK_SET) == 0 && fgetc(stream) == 0;
}

static bool select_writable(fd_set *set) {
  FD_ZERO(set);
  FD_SET(ends[1], set);
  return usleep(50) == 0 && select(ends[1] + 1, NULL, set, NULL, NULL) == 1;
}

static const sigset_t *raised(void) {
  static sigset_t one;
  sigaddset(&one, SIGUSR1);
  CHECK(pthread_sigmask(SIG_BLOCK, &one, NULL) == 0 && raise(SIGUSR1) == 0);
  return &one;
}

ssize_t checked_read(int from, void *to, size_t bytes, size_t limit) __asm__("__read_chk");
size_t checked_fread(void *to, size_t limit, size_t size, size_t count, FILE *from) __asm__("__fread_chk");

STEP(read, read(zeros, quiet(), ROOM) == ROOM)
STEP(fortified_read, checked_read(zeros, quiet(), ROOM, ROOM) == ROOM)
STEP(read_by_number, syscall(SYS_read, zeros, quiet(), ROOM) == ROOM)
STEP(pread, pread(file, quiet(), ROOM, 0) == ROOM)
STEP(readv, readv(zeros, ONE_VECTOR, 1) == ROOM)
STEP(preadv, preadv(file, ONE_VECTOR, 1, 0) == ROOM)
STEP(preadv2, preadv2(file, ONE_VECTOR, 1, 0, 0) == ROOM)
STEP(fread, fread(quiet(), 1, ROOM, stream) == ROOM)
STEP(fortified_fread, checked_fread(quiet(), ROOM, 1, ROOM, stream) == ROOM)
STEP(fgetc, refill_stream())
STEP(recv, recv(fed(), quiet(), ROOM, 0) == 1)
STEP(recvfrom, recvfrom(fed(), quiet(), ROOM, 0, (struct sockaddr *)quiet(), length()) == 1)
STEP(recvmsg, recvmsg(fed(), &(struct msghdr){.msg_iov = ONE_VECTOR, .msg_iovlen = 1}, 0) == 1)
STEP(getsockname, getsockname(ends[0], (struct sockaddr *)quiet(), length()) == 0)
STEP(getpeername, getpeername(ends[0], (struct sockaddr *)quiet(), length()) == 0)
STEP(getsockopt, getsockopt(ends[0], SOL_SOCKET, SO_TYPE, quiet(), length()) == 0)
STEP(stat, stat(".", quiet()) == 0)
STEP(lstat, lstat(".", quiet()) == 0)
STEP(fstat, fstat(file, quiet()) == 0)
STEP(fstatat, fstatat(folder, ".", quiet(), 0) == 0)
STEP(statx, statx(folder, ".", 0, STATX_ALL, quiet()) == 0)
STEP(statfs, statfs(".", quiet()) == 0)
STEP(statvfs, statvfs(".", quiet()) == 0)
STEP(getdents64, getdents64(rewound(folder), quiet(), ROOM) > 0)
STEP(readdir, list_folder())
STEP(readlink, readlink("/proc/self/exe", quiet(), ROOM) > 0)
STEP(getcwd, getcwd(quiet(), ROOM) != NULL)
STEP(realpath, realpath("/proc/self/exe", quiet()) != NULL)
STEP(pipe2, make_pipe(quiet()))
STEP(socketpair, make_sockets(quiet()))
STEP(poll, poll(writable, 1, 0) == 1)
STEP(select, select_writable(quiet()))
STEP(epoll_wait, epoll_wait(poller, quiet(), 1, 0) == 1)
STEP(ioctl, ioctl(ends[0], FIONREAD, quiet()) == 0)
STEP(fcntl, fcntl(file, F_GETOWN_EX, quiet()) == 0)
STEP(prctl, prctl(PR_GET_NAME, quiet(), 0, 0, 0) == 0)
STEP(getrandom, getrandom(quiet(), 256, 0) == 256)
STEP(getentropy, getentropy(quiet(), 256) == 0)
STEP(uname, uname(quiet()) == 0)
STEP(sysinfo, sysinfo(quiet()) == 0)
STEP(times, times(quiet()) > 0)
STEP(getrusage, getrusage(RUSAGE_SELF, quiet()) == 0)
STEP(getrlimit, getrlimit(RLIMIT_CORE, quiet()) == 0)
STEP(getresuid, getresuid(quiet(), quiet(), quiet()) == 0)
STEP(getitimer, getitimer(ITIMER_REAL, quiet()) == 0)
STEP(timerfd_gettime, timerfd_gettime(timer, quiet()) == 0)
STEP(clock_gettime, clock_gettime(CLOCK_THREAD_CPUTIME_ID, quiet()) == 0)
STEP(sched_getaffinity, sched_getaffinity(0, 128, quiet()) == 0)
STEP(pthread_getname_np, pthread_getname_np(pthread_self(), quiet(), 16) == 0)
STEP(sigprocmask, sigprocmask(SIG_BLOCK, &no_signals, quiet()) == 0)
STEP(sigpending, sigpending(quiet()) == 0)
STEP(sigaltstack, sigaltstack(NULL, quiet()) == 0)
STEP(sigwaitinfo, sigwaitinfo(raised(), quiet()) == SIGUSR1)
STEP(mincore, mincore(mapped_area, PAGE, quiet()) == 0)
STEP(process_vm_readv, process_vm_readv(getpid(), ONE_VECTOR, 1, ONE_VECTOR, 1, 0) == ROOM)

static bool succeeds(bool (*call)(void)) {
  return call();
}

CASE(all_in_turn) {
  heap_area = memset(allocate(AREA_PAGES * PAGE + ROOM), 0, AREA_PAGES * PAGE + ROOM);
  mapped_area = memset(map_private(AREA_PAGES * PAGE + ROOM), 0, AREA_PAGES * PAGE + ROOM);
  zeros = open("/dev/zero", O_RDONLY);
  file = scratch_file(ROOM);
  folder = open(".", O_RDONLY);
  stream = fopen("/dev/zero", "r");
  listing = opendir(".");
  poller = epoll_create1(0);
  timer = timerfd_create(CLOCK_MONOTONIC, 0);
  CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0);
  CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, ends[1], &(struct epoll_event){.events = EPOLLOUT}) == 0);
  writable = allocate(64 * KIB);
  *writable = (struct pollfd){.fd = ends[1], .events = POLLOUT};
  ballast(100000);
  steps_repeat_in_turn(__FILE__, succeeds);
}
