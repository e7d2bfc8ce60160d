/* A thread's record says that it is asleep, but it runs, and only a signal can show its registers. */
#include "hazard.h"

#include "filter.h"

#include <poll.h>
#include <setjmp.h>
#include <sys/wait.h>

static uintptr_t disguised[WITNESSES];
static _Atomic int loaded, released;

static NOINLINE void make_witnesses(void) {
  for (int i = 0; i < WITNESSES; i++) disguised[i] = disguise(witness_new());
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

/* Far less is allocated than starts a cycle, so the witnesses need no pointer until they are loaded. */
static void survive_beside(void (*function)(void)) {
  make_witnesses();
  pthread_t thread = thread_run(function);
  while (!loaded) sched_yield();
  witnesses_survive();
  released = 1;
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
