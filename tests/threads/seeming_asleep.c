/* A thread's record says that it is asleep, but it runs, and only a signal can show its registers. */
#include "hazard.h"

#include "filter.h"

#include <dlfcn.h>
#include <poll.h>
#include <sched.h>
#include <setjmp.h>
#include <sys/wait.h>

static uintptr_t disguised[WITNESSES];
static void *volatile until_loaded[WITNESSES];
static _Atomic int loaded, released;

static NOINLINE void make_witnesses(void) {
  for (int i = 0; i < WITNESSES; i++) disguised[i] = disguise(until_loaded[i] = witness_new());
}

static void survive_in_registers(void) {
  for (int i = 0; i < WITNESSES; i++) until_loaded[i] = NULL;
  witnesses_survive();
  released = 1;
}

/* Makes no call that is wrapped, since that would put the record right. A disguise is the complement. */
static void hold_in_registers(void) {
  __asm__ volatile("pcmpeqd %%xmm8,%%xmm8\n"
                   ".irp n,0,1,2,3,4,5,6,7; movdqu 16*\\n(%2),%%xmm\\n; pxor %%xmm8,%%xmm\\n; .endr\n"
                   "movl $1,%0\n1: pause; cmpl $0,%1; je 1b"
                   : "=m"(loaded)
                   : "m"(released), "r"(disguised)
                   : "memory", "cc", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8");
}

static void survive_beside(void (*function)(void)) {
  make_witnesses();
  pthread_t thread = thread_run(function);
  while (!loaded) sched_yield();
  survive_in_registers();
  thread_join(thread);
}

/* The child sleeps in a wrapper with the parent's thread-local variables, and dies there. */
static void lose_child_in_its_sleep(void) {
  CHECK(poll(NULL, 0, 0) == 0);
  pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork): it is what is tested */
  if (child == 0) {
    ualarm(2000, 0); /* NOLINT(clang-analyzer-unix.Vfork) */
    poll(NULL, 0, -1);
    _exit(1);
  }
  hold_in_registers();
  CHECK(WTERMSIG(child_status(child)) == SIGALRM);
}

CASE(child_of_vfork_died_asleep) {
  survive_beside(lose_child_in_its_sleep);
}

static sigjmp_buf escape;

static void jump_out(int number) {
  siglongjmp(escape, number);
}

static void leave_sleep_by_jump(void) {
  sigset_t alarm = {0};
  sigaddset(&alarm, SIGALRM);
  CHECK(pthread_sigmask(SIG_BLOCK, &alarm, NULL) == 0 && raise(SIGALRM) == 0);
  if (!sigsetjmp(escape, 1)) sigsuspend(&(sigset_t){0});
  hold_in_registers();
}

CASE(handler_jumped_out) {
  on_plain_signal(SIGALRM, jump_out, 0);
  survive_beside(leave_sleep_by_jump);
}

CASE(handler_installed_past_libc_jumped_out) {
  long action[4];
  on_plain_signal(SIGALRM, jump_out, 0);
  CHECK(raw_syscall(SYS_rt_sigaction, SIGALRM, 0, (long)action, sizeof(long)) == 0);
  action[0] = (long)jump_out;
  CHECK(raw_syscall(SYS_rt_sigaction, SIGALRM, (long)action, 0, sizeof(long)) == 0);
  survive_beside(leave_sleep_by_jump);
}

static _Thread_local bool hold_in_unwinder;

/* The unwinder asks for each frame's tables. This stands for its calls of malloc, for frames of a JIT's. */
int find_object(void *address, void *result) __asm__("_dl_find_object");
int find_object(void *address, void *result) {
  int (*libcs)(void *, void *) = (int (*)(void *, void *))dlsym(RTLD_NEXT, "_dl_find_object");
  if (hold_in_unwinder) hold_in_registers();
  hold_in_unwinder = false;
  return libcs(address, result);
}

static void sleep_until_cancelled(void) {
  hold_in_unwinder = true;
  poll(NULL, 0, -1);
}

static void cancel_self_then_sleep(void) {
  CHECK(poll(NULL, 0, 0) == 0 && pthread_cancel(pthread_self()) == 0);
  sleep_until_cancelled();
}

static void survive_beside_unwinder(void (*function)(void)) {
  make_witnesses();
  pthread_t thread = thread_run(function);
  if (function == sleep_until_cancelled) CHECK(usleep(5000) == 0 && pthread_cancel(thread) == 0);
  while (!loaded) needs(pthread_tryjoin_np(thread, NULL) == EBUSY, "an unwinder that uses _dl_find_object");
  survive_in_registers();
  CHECK(thread_join(thread) == PTHREAD_CANCELED);
}

CASE(cancelled_in_its_sleep) {
  survive_beside_unwinder(sleep_until_cancelled);
}

CASE(cancelled_before_its_sleep) {
  survive_beside_unwinder(cancel_self_then_sleep);
}

static _Atomic int bare_id = -1;
static _Atomic bool bare_thread_stopped;

/* Its number is loaded where the stop signal's handler can see it, so the call is resumed. */
static int sleep_without_libc(void *channel) {
  struct pollfd readable = {.fd = *(int *)channel, .events = POLLIN};
  for (;;) {
    long result = 0;
    __asm__ volatile("mov %1,%%eax; syscall"
                     : "=&a"(result)
                     : "i"(SYS_poll), "D"(&readable), "S"(1L), "d"(-1L)
                     : "rcx", "r11", "memory");
    if (result == 1) return 0;
  }
}

/* The new thread has this one's thread-local variables, and no wrapper has seen it start. */
static void start_bare_sleeper(void) {
  const int flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_CHILD_CLEARTID;
  int (*libcs_clone)(int (*)(void *), void *, int, void *, ...) = dlsym(RTLD_DEFAULT, "__clone");
  int channel[2];
  CHECK(pipe(channel) == 0 && poll(NULL, 0, 0) == 0);
  CHECK(libcs_clone(sleep_without_libc, (char *)map_private(MIB) + MIB, flags, channel, NULL, NULL,
                    &bare_id) > 0);
  /* A stop that signals both would leave the witnesses in a dead signal frame. */
  while (!bare_thread_stopped) continue;
  hold_in_registers();
  CHECK(write(channel[1], "", 1) == 1);
  while (bare_id) sched_yield();
}

CASE(bare_thread_sleeps_with_its_variables) {
  pthread_t thread = thread_run(start_bare_sleeper);
  CHECK(usleep(5000) == 0);
  churn();
  make_witnesses();
  bare_thread_stopped = true;
  while (!loaded) sched_yield();
  survive_in_registers();
  thread_join(thread);
}
