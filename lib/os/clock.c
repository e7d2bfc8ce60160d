/* Clocks and short waits. */
#include "os/clock.h"

#include "os/cpu.h"
#include "os/syscall.h"
#include "os/vdso.h"

#include <time.h>

typedef int clock_function(clockid_t clock, struct timespec *time);

static int ask_kernel(clockid_t clock, struct timespec *time) {
  return (int)OS_SYSCALL(SYS_clock_gettime, clock, time);
}

static uint64_t read_clock(clockid_t clock) {
  static clock_function *_Atomic chosen;
  clock_function *function = LOAD_RELAXED(&chosen);
  if (UNLIKELY(!function)) {
    function = (clock_function *)vdso_find("__vdso_clock_gettime");
    if (!function) function = ask_kernel;
    STORE_RELAXED(&chosen, function);
  }
  struct timespec time = {0};
  function(clock, &time);
  return (uint64_t)time.tv_sec * SECOND_NS + (uint64_t)time.tv_nsec;
}

uint64_t os_now_ns(void) {
  return read_clock(CLOCK_MONOTONIC);
}

uint64_t os_coarse_now_ns(void) {
  return read_clock(CLOCK_MONOTONIC_COARSE);
}

uint64_t os_thread_cpu_ns(void) {
  return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

uint64_t os_process_cpu_ns(void) {
  return read_clock(CLOCK_PROCESS_CPUTIME_ID);
}

void os_sleep_ns(uint64_t ns) {
  struct timespec time = {.tv_sec = (time_t)(ns / SECOND_NS), .tv_nsec = (long)(ns % SECOND_NS)};
  OS_SYSCALL(SYS_nanosleep, &time);
}

void os_back_off(unsigned *round) {
  enum { SPIN_ROUNDS = 32, SPINS = 16, YIELD_ROUNDS = 4 };
  if (*round < SPIN_ROUNDS) {
    for (int i = 0; i < SPINS; i++) cpu_relax();
  } else if (*round < SPIN_ROUNDS + YIELD_ROUNDS) {
    OS_SYSCALL(SYS_sched_yield);
  } else {
    os_sleep_ns(30 * MICROSECOND_NS);
    return;
  }
  ++*round;
}
