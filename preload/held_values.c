/* Wrappers of the calls that give the kernel a value to hand back later, and of ioctl. */
#include "handlers.h"

#include "collect/host.h"
#include "heap/heap.h"
#include "os/confine.h"
#include "os/doubt.h"
#include "os/thread.h"
#include "roots/kernel_values.h"
#include "track/protection.h"

#include <asm/prctl.h>
#include <linux/userfaultfd.h>
#include <net/if.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/uio.h>

/* The event is read first: once it is registered, another thread may take it up and change it. */
long handle_epoll_ctl(const struct call *call) {
  int operation = (int)call->arguments[1];
  const struct epoll_event *event = (const struct epoll_event *)call->arguments[3];
  uintptr_t value =
      operation != EPOLL_CTL_DEL && (intptr_t)event >= (intptr_t)OS_PAGE_BYTES ? event->data.u64 : 0;
  holder_key holder = holder_of_epoll((int)call->arguments[0], (int)call->arguments[2]);
  uintptr_t old = operation == EPOLL_CTL_ADD ? 0 : kernel_values_take(holder);
  long result = call_plain(call);
  if ((int)result == 0 && operation != EPOLL_CTL_DEL)
    kernel_values_put(holder, value);
  else if ((int)result != 0 && old)
    kernel_values_put(holder, old);
  heap_keep_alive((const void *)old);
  return result;
}

static bool starts_thread(const struct call *call, const struct sigevent *event) {
  return !call->by_number && event && event->sigev_notify == SIGEV_THREAD;
}

/* For a timer that signals, libc's timer_t is the kernel's id. One that starts threads has its value in a
 * list of libc's. */
long handle_timer_create(const struct call *call) {
  const struct sigevent *event = (const struct sigevent *)call->arguments[1];
  if (starts_thread(call, event)) {
    track_mprotect_retire();
    return call_plain(call);
  }
  long result = call_plain(call);
  if ((int)result == 0 && event)
    kernel_values_put(holder_of_timer(*(const unsigned *)call->arguments[2]),
                      (uintptr_t)event->sigev_value.sival_ptr);
  return result;
}

/* POSIX leaves it open whether a signal that is still pending arrives. */
long handle_timer_delete(const struct call *call) {
  if (!call->by_number && call->arguments[0] < 0) return call_plain(call);
  holder_key holder = holder_of_timer((unsigned)call->arguments[0]);
  uintptr_t old = kernel_values_take(holder);
  long result = call_plain(call);
  if ((int)result != 0 && old) kernel_values_put(holder, old);
  heap_keep_alive((const void *)old);
  return result;
}

static long call_queueing(const struct call *call, uintptr_t value) {
  kernel_values_signal_queued(value);
  long result = call_plain(call);
  if ((int)result != 0) kernel_values_signal_refused(value);
  return result;
}

long handle_mq_notify(const struct call *call) {
  struct sigevent event;
  if (!call_copy_in(&event, call->arguments[1], sizeof event)) return call_plain(call);
  /* A new worker closes its copies of the descriptors, which would cancel the request. */
  collector_ban_workers();
  if (starts_thread(call, &event)) {
    track_mprotect_retire();
    if (event.sigev_notify_attributes)
      doubt_raise(
          "this process gives thread attributes to mq_notify, and only the kernel points to libc's copy");
  }
  return call_queueing(call, (uintptr_t)event.sigev_value.sival_ptr);
}

static bool is_own_process(long id) {
  return !os_confined() && os_thread_exists((int)id);
}

static long queue_to_process(const struct call *call) {
  if (!is_own_process(call->arguments[0])) return call_plain(call);
  return call_queueing(call, (uintptr_t)call->arguments[2]);
}

static long queue_to_thread(const struct call *call) {
  return call_queueing(call, (uintptr_t)call->arguments[2]);
}

static long queue_info(const struct call *call, size_t info_argument) {
  siginfo_t info;
  if (!call_copy_in(&info, call->arguments[info_argument], sizeof info)) return call_plain(call);
  return call_queueing(call, (uintptr_t)info.si_value.sival_ptr);
}

long handle_queued_third(const struct call *call) {
  return queue_info(call, 2);
}

long handle_queued_fourth(const struct call *call) {
  return queue_info(call, 3);
}

long handle_arch_prctl(const struct call *call) {
  if ((int)call->arguments[0] == ARCH_SET_GS) kernel_values_keep((uintptr_t)call->arguments[1]);
  return call_plain(call);
}

long handle_signal_wait(const struct call *call) {
  long result = call_blocking(call);
  if ((int)result > 0 && call->arguments[1]) kernel_values_signal_delivered((siginfo_t *)call->arguments[1]);
  return result;
}

/* The pipe goes on reading the pages after the call has returned. */
long handle_vmsplice(const struct call *call) {
  long result = call_blocking(call);
  const struct iovec *vectors = (const struct iovec *)call->arguments[1];
  for (long i = 0; result > 0 && i < call->arguments[2]; i++)
    kernel_values_keep((uintptr_t)vectors[i].iov_base);
  return result;
}

long handle_ioctl(const struct call *call) {
  unsigned request = (unsigned)call->arguments[1];
  struct ifconf list;
  if (request == UFFDIO_REGISTER) {
    doubt_raise("this process handles page faults with userfaultfd, so reading its memory could block");
    return handle_without_workers(call);
  }
  if (request == SIOCGIFCONF && track_mprotect_in_use() &&
      call_copy_in(&list, call->arguments[2], sizeof list))
    protection_keep(protection_block_from((uintptr_t)list.ifc_buf));
  return call_plain(call);
}

WRAP(epoll_ctl, "", handle_epoll_ctl)
WRAP(timer_create, "", handle_timer_create)
WRAP(timer_delete, "", handle_timer_delete)
WRAP(mq_notify, "", handle_mq_notify)
WRAP(sigqueue, "", queue_to_process)
WRAP(pthread_sigqueue, "", queue_to_thread)
WRAP(pidfd_send_signal, "", handle_queued_third)
WRAP(arch_prctl, "-s", handle_arch_prctl)
WRAP(sigwaitinfo, "-s", handle_signal_wait)
WRAP(sigtimedwait, "-s", handle_signal_wait)
WRAP(vmsplice, "-v", handle_vmsplice)
WRAP(ioctl, "--a", handle_ioctl)
