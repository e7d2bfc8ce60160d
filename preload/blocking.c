/* Wrappers of the calls that block. A thread inside one is left asleep by a stop, so it costs no signal and
 * sees no interruption. pins.h explains the letters.
 *
 * Only functions that neither allocate nor call the host belong here. That rules out stdio, and pthread_join,
 * which frees; a thread in those is signalled and its call resumed. */
#include "handlers.h"

#include "heap/heap.h"
#include "os/cpu.h"
#include "os/memory.h"

#include <pthread.h>
#include <sys/uio.h>

enum { SECTOR_BYTES = 512 };

/* Under O_DIRECT a device writes to pages that were pinned when the call began, so a tracker that has armed
 * them since sees no fault. Such a read asks for whole sectors, but its buffer need not be aligned to one. */
static void rewrite_if_direct(struct iovec buffer, size_t bytes_read) {
  uintptr_t start = (uintptr_t)buffer.iov_base;
  if (!bytes_read || buffer.iov_len % SECTOR_BYTES) return;
  os_prefault((struct range){align_down(start, OS_PAGE_BYTES), align_up(start + bytes_read, OS_PAGE_BYTES)});
}

long handle_read(const struct call *call) {
  long result = call_blocking(call);
  if (UNLIKELY(atomic_load(&heap.marking)) && result > 0)
    rewrite_if_direct((struct iovec){(void *)call->arguments[1], (size_t)call->arguments[2]}, (size_t)result);
  return result;
}

long handle_read_vectors(const struct call *call) {
  long result = call_blocking(call);
  if (LIKELY(!atomic_load(&heap.marking)) || result <= 0) return result;
  const struct iovec *vectors = (const struct iovec *)call->arguments[1];
  size_t left = (size_t)result;
  for (int i = 0; left && i < (int)call->arguments[2]; i++) {
    size_t bytes_read = min_size(left, vectors[i].iov_len);
    rewrite_if_direct(vectors[i], bytes_read);
    left -= bytes_read;
  }
  return result;
}

/* Sleeps. */
WRAP_BLOCKING(sleep, "")
WRAP_BLOCKING(usleep, "")
WRAP_BLOCKING(pause, "")
WRAP_BLOCKING(nanosleep, "-s")
WRAP_BLOCKING(__nanosleep, "-s")
WRAP_BLOCKING(thrd_sleep, "-s")
WRAP_BLOCKING(clock_nanosleep, "---s")

/* Waiting for descriptors. */
WRAP_BLOCKING(poll, "a")
WRAP_BLOCKING(__poll, "a")
WRAP_BLOCKING(__poll_chk, "a")
WRAP_BLOCKING(ppoll, "a--S")
WRAP_BLOCKING(__ppoll_chk, "a--S")
WRAP_BLOCKING(select, "-aaas")
WRAP_BLOCKING(__select, "-aaas")
WRAP_BLOCKING(pselect, "-aaa-S")
WRAP_BLOCKING(epoll_wait, "-a")
WRAP_BLOCKING(epoll_pwait, "-a--S")
WRAP_BLOCKING(epoll_pwait2, "-a--S")

/* Input and output. */
WRAP(read, "-b", handle_read)
WRAP(__read, "-b", handle_read)
WRAP(__read_chk, "-b", handle_read)
WRAP(pread, "-b", handle_read)
WRAP(pread64, "-b", handle_read)
WRAP(__pread64, "-b", handle_read)
WRAP(__pread_chk, "-b", handle_read)
WRAP(__pread64_chk, "-b", handle_read)
WRAP(readv, "-v", handle_read_vectors)
WRAP(preadv, "-v", handle_read_vectors)
WRAP(preadv64, "-v", handle_read_vectors)
WRAP(preadv2, "-v", handle_read_vectors)
WRAP(preadv64v2, "-v", handle_read_vectors)
WRAP_BLOCKING(write, "")
WRAP_BLOCKING(__write, "")
WRAP_BLOCKING(writev, "")
WRAP_BLOCKING(pwrite, "---o")
WRAP_BLOCKING(pwrite64, "---o")
WRAP_BLOCKING(pwritev, "")
WRAP_BLOCKING(pwritev64, "")
WRAP_BLOCKING(pwritev2, "")
WRAP_BLOCKING(pwritev64v2, "")
WRAP_BLOCKING(sendfile, "--s")
WRAP_BLOCKING(sendfile64, "--s")
WRAP_BLOCKING(splice, "-s-s")
WRAP_BLOCKING(copy_file_range, "-s-s")
WRAP_BLOCKING(tee, "")
WRAP_BLOCKING(eventfd_read, "-s")
WRAP_BLOCKING(eventfd_write, "")
WRAP_BLOCKING(getrandom, "b")
WRAP_BLOCKING(getentropy, "b")
WRAP_BLOCKING(fsync, "")
WRAP_BLOCKING(fdatasync, "")
WRAP_BLOCKING(flock, "")
WRAP_BLOCKING(tcdrain, "")
WRAP_BLOCKING(aio_suspend, "")
WRAP_BLOCKING(aio_suspend64, "")

/* Sockets. */
WRAP_BLOCKING(accept, "-ss")
WRAP_BLOCKING(accept4, "-ss")
WRAP_BLOCKING(connect, "")
WRAP_BLOCKING(__connect, "")
WRAP_BLOCKING(recv, "-b")
WRAP_BLOCKING(__recv_chk, "-b")
WRAP_BLOCKING(recvfrom, "-b--ss")
WRAP_BLOCKING(recvmsg, "-m")
WRAP_BLOCKING(recvmmsg, "-M--s")
WRAP_BLOCKING(send, "")
WRAP_BLOCKING(__send, "")
WRAP_BLOCKING(sendto, "")
WRAP_BLOCKING(sendmsg, "")
WRAP_BLOCKING(sendmmsg, "-a")

/* Children. */
WRAP_BLOCKING(wait, "s")
WRAP_BLOCKING(__wait, "s")
WRAP_BLOCKING(waitpid, "-s")
WRAP_BLOCKING(__waitpid, "-s")
WRAP_BLOCKING(wait3, "s-s")
WRAP_BLOCKING(wait4, "-s-s")
WRAP_BLOCKING(waitid, "--s")

/* Signals. Those that return a value are in held_values.c. */
WRAP_BLOCKING(sigsuspend, "S")
WRAP_BLOCKING(__sigsuspend, "S")
WRAP_BLOCKING(sigwait, "")

/* Semaphores and queues. */
WRAP_BLOCKING(sem_wait, "")
WRAP_BLOCKING(sem_timedwait, "")
WRAP_BLOCKING(sem_clockwait, "")
WRAP_BLOCKING(semop, "")
WRAP_BLOCKING(semtimedop, "")
WRAP_BLOCKING(msgsnd, "")
WRAP_BLOCKING(msgrcv, "-a")
WRAP_BLOCKING(mq_send, "")
WRAP_BLOCKING(mq_timedsend, "")
WRAP_BLOCKING(mq_receive, "-b-s")
WRAP_BLOCKING(mq_timedreceive, "-b-s")

/* Threads. */
WRAP_BLOCKING(pthread_barrier_wait, "")
WRAP_BLOCKING(pthread_cond_clockwait, "")
WRAP_BLOCKING(cnd_wait, "")
WRAP_BLOCKING(cnd_timedwait, "")

/* libc also has these for an older layout of condition variables. versions.map leaves those alone. */
#define WRAP_CONDITION(function, handler) WRAP_VERSION(function, "GLIBC_2.3.2", "", handler)

/* The kernel waits on a futex that is shared between processes only if its page is writable. */
static long initialise_condition(const struct call *call) {
  struct call adjusted = *call;
  int shared = PTHREAD_PROCESS_PRIVATE;
  if (call->arguments[1])
    pthread_condattr_getpshared((const pthread_condattr_t *)call->arguments[1], &shared);
  if (shared != PTHREAD_PROCESS_PRIVATE) adjusted.outputs = "k";
  return call_plain(&adjusted);
}

WRAP_CONDITION(pthread_cond_init, initialise_condition)
WRAP_CONDITION(pthread_cond_wait, call_blocking)
WRAP_CONDITION(pthread_cond_timedwait, call_blocking)

/* It has a seventh argument, and only checks the size before it calls recvfrom. */
_Noreturn void __chk_fail(void);

WRAPPER(__recvfrom_chk, long socket, long buffer, long bytes, long room, long flags, long from,
        long from_bytes) {
  if ((size_t)bytes > (size_t)room) __chk_fail();
  return wrapper_recvfrom(socket, buffer, bytes, flags, from, from_bytes);
}
