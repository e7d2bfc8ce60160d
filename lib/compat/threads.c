/* Threads. The collector finds and stops them by itself, so registering one only changes the answers given
 * here. What it cannot see is a thread's argument before the thread runs and its result after it has ended:
 * uncollectable blocks hold those. */
#include "compat/compat.h"
#include "os/stack.h"
#include "roots/stop_signal.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>

#ifndef GC_H
struct GC_stack_base {
  void *mem_base;
};
#endif

struct errand {
  void *(*function)(void *);
  void *argument;
};

struct result {
  pthread_t thread;
  void *value;
  struct result *next;
};

static __thread struct thread {
  bool registered;
  void *bottom; /* NULL: where the thread's own stack ends */
} self;
static struct result *results; /* guarded by compat_lock */

EXPORT char *GC_stackbottom;

EXPORT int GC_get_stack_base(struct GC_stack_base *base) {
  struct range stack = os_stack_range();
  if (!stack.end) return GC_UNIMPLEMENTED;
  base->mem_base = (void *)stack.end;
  return GC_SUCCESS;
}

void threads_start(void) {
  extern void *first_stack_end __asm__("__libc_stack_end");
  self.registered = true;
  if (!GC_stackbottom) GC_stackbottom = first_stack_end;
}

EXPORT void *GC_get_my_stackbottom(struct GC_stack_base *base) {
  base->mem_base = CURRENT(self.bottom);
  if (!base->mem_base) GC_get_stack_base(base);
  return &self;
}

EXPORT void GC_set_stackbottom(void *thread, const struct GC_stack_base *base) {
  __atomic_store_n(&(thread ? (struct thread *)thread : &self)->bottom, base->mem_base, __ATOMIC_RELEASE);
}

EXPORT void *GC_call_with_stack_base(void *(*function)(struct GC_stack_base *base, void *data), void *data) {
  struct GC_stack_base base = {&base};
  return function(&base, data);
}

EXPORT int GC_register_my_thread(const struct GC_stack_base *base) {
  core();
  if (self.registered) return GC_DUPLICATE;
  self = (struct thread){true, base->mem_base};
  return GC_SUCCESS;
}

EXPORT int GC_unregister_my_thread(void) {
  self = (struct thread){0};
  return GC_SUCCESS;
}

EXPORT int GC_thread_is_registered(void) {
  return self.registered;
}

EXPORT void *GC_do_blocking(GC_fn_type function, void *data) {
  return function(data);
}

EXPORT void *GC_call_with_gc_active(GC_fn_type function, void *data) {
  return function(data);
}

EXPORT int GC_get_suspend_signal(void) {
  return STOP_SIGNAL;
}

/* Threads are resumed through a futex. */
EXPORT int GC_get_thr_restart_signal(void) {
  return -1;
}

/* With compat_lock. Takes a thread's result off the list, if it is `value` or that is NULL. An id can be
 * reused as soon as its thread has been joined, but records that agree in both are as good as each other. */
static struct result *take_result(pthread_t thread, const void *value) {
  struct result **link = &results;
  while (*link && !(pthread_equal((*link)->thread, thread) && (!value || (*link)->value == value)))
    link = &(*link)->next;
  struct result *found = *link;
  if (found) *link = found->next;
  return found;
}

static void drop_result(pthread_t thread, const void *value) {
  compat_lock();
  struct result *found = take_result(thread, value);
  compat_unlock();
  if (found) services.free(found);
}

static bool is_joinable(void) {
  pthread_attr_t attributes;
  int state = PTHREAD_CREATE_JOINABLE;
  if (pthread_getattr_np(pthread_self(), &attributes)) return true;
  pthread_attr_getdetachstate(&attributes, &state);
  pthread_attr_destroy(&attributes);
  return state == PTHREAD_CREATE_JOINABLE;
}

static void *take_record(size_t bytes) {
  return core()->take((struct libgc_request){.bytes = bytes, .form = FORM_PLAIN_UNCOLLECTABLE});
}

/* The record is listed before the thread asks, so whoever detaches it later finds the record. */
static void *keep_result(void *value) {
  if (!core()->block_at(value).start) return value;
  struct result *result = take_record(sizeof *result);
  if (!result) compat_abort("there is no memory to keep a thread's result alive");
  compat_lock();
  *result = (struct result){pthread_self(), value, results};
  results = result;
  compat_unlock();
  if (!is_joinable()) drop_result(pthread_self(), value);
  return value;
}

static void *run_errand(void *record) {
  struct errand errand = *(struct errand *)record;
  services.free(record);
  self.registered = true;
  /* An earlier thread with this id may have been joined behind this library's back. */
  drop_result(pthread_self(), NULL);
  return keep_result(errand.function(errand.argument));
}

EXPORT int GC_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*function)(void *),
                             void *argument) {
  struct errand *errand = take_record(sizeof *errand);
  if (!errand) return EAGAIN;
  *errand = (struct errand){function, argument};
  int error = pthread_create(thread, attributes, run_errand, errand);
  if (error) services.free(errand);
  return error;
}

EXPORT _Noreturn void GC_pthread_exit(void *value) {
  pthread_exit(keep_result(value));
}

EXPORT int GC_pthread_join(pthread_t thread, void **result) {
  void *value = NULL;
  int error = pthread_join(thread, &value);
  if (error) return error;
  if (result) *result = value;
  if (value) drop_result(thread, value);
  return 0;
}

/* Under the lock, no new thread that gets the same id can list a result meanwhile. */
EXPORT int GC_pthread_detach(pthread_t thread) {
  compat_lock();
  int error = pthread_detach(thread);
  struct result *found = error ? NULL : take_result(thread, NULL);
  compat_unlock();
  if (found) services.free(found);
  return error;
}

EXPORT int GC_pthread_cancel(pthread_t thread) {
  return pthread_cancel(thread);
}

EXPORT int GC_pthread_sigmask(int how, const sigset_t *signals, sigset_t *old) {
  return pthread_sigmask(how, signals, old);
}

EXPORT void *GC_dlopen(const char *path, int mode) {
  return dlopen(path, mode);
}
