/* Assists: a thread that makes the heap grow during a cycle marks in proportion, unless the workers are
 * ahead. */
#pragma once

#include "base/bits.h"

#define ASSIST_LEAST_BYTES (64 * KIB)

/* How long a thread is held up at a time. */
uint64_t assist_slice_ns(void);
bool assist_is_active(void);

/* For the thread that runs the cycle. */
void assist_begin(size_t live_bytes);
/* The roots have turned out to be so big. */
void assist_note_roots(size_t root_bytes);
/* The host makes work as fast as it is done. From now on, a thread that makes the heap grow is held up for a
 * slice, and for more if it takes much: many short delays in place of one long stop. */
void assist_brake(void);
/* The heap has grown so far past its goal that a long stop is the lesser evil. */
bool assist_is_outrun(void);
void assist_end(void);
uint64_t assist_cpu_ns(void);

/* From a host thread that has just taken memory, with no lock held, while assists are active. */
void assist_pay(size_t live_bytes);

/* From a host thread that cannot go on before the cycle under way, if any, has ended. */
void assist_until_cycle_ends(void);
