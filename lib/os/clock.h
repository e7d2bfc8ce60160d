/* Clocks and short waits. */
#pragma once

#include "base/bits.h"

uint64_t os_now_ns(void);
/* The same clock to within some milliseconds, and cheaper. */
uint64_t os_coarse_now_ns(void);
uint64_t os_thread_cpu_ns(void);
uint64_t os_process_cpu_ns(void);

/* May return early. */
void os_sleep_ns(uint64_t ns);

/* One step of waiting for another thread: spins, then yields, then sleeps. `round` starts at zero. */
void os_back_off(unsigned *round);
