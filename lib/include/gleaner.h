/* gleaner: a concurrent garbage collector for C and C++. Link with `pkg-config --cflags --libs gleaner`.
 *
 * A block lives for as long as a root or a live block points to any byte of it. The roots are the stacks,
 * registers and thread-local variables of all threads, the static data of the program and its libraries,
 * uncollectable blocks, and the ranges given to gleaner_add_roots. Memory from malloc, new or mmap is no
 * root. Blocks never move, and are aligned to 16 bytes.
 *
 * There is nothing to initialise, and threads need no registration. Any thread may call any function. A
 * signal handler may call only those that say they are async-signal-safe. A call that is refused changes
 * nothing, sets errno to EINVAL, and says why on standard error or in GLEANER_LOG. */
#ifndef GLEANER_H
#define GLEANER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifdef __GNUC__
#define GLEANER_API __attribute__((__visibility__("default")))
#else
#define GLEANER_API
#endif

/* Allocation. Every new block is filled with zeros, and one of 0 bytes is distinct from all others. If memory
 * is short even after collecting, the result is NULL and errno is ENOMEM. */

/* A block in which anything that looks like a pointer keeps its target alive. */
GLEANER_API void *gleaner_malloc(size_t bytes);

/* A block that is never searched for pointers: for text, numbers and pixels. */
GLEANER_API void *gleaner_malloc_pointer_free(size_t bytes);

/* A block that is searched like gleaner_malloc's, but is a root and lives until gleaner_free. */
GLEANER_API void *gleaner_malloc_uncollectable(size_t bytes);

/* A layout: which words of a structure may hold pointers. */
typedef struct gleaner_type gleaner_type;

/* The bit for a member in the first element of a bitmap, so for the first 512 bytes of a structure. */
#define GLEANER_POINTER_BIT(structure, member) ((uint64_t)1 << (offsetof(structure, member) / sizeof(void *)))

/* The type of a structure of `bytes`, in which word i may hold a pointer if bit i % 64 of bitmap[i / 64] is
 * set. Such a word may also hold NULL, a number, or a pointer to other memory. The bitmap is copied. A type
 * lasts for ever, and equal arguments give the same one.
 *
 * Refused: a size that is 0, no multiple of 8 or above 1 MiB, no bitmap, and a bit beyond the size. NULL with
 * ENOMEM once there are 65,000 types. */
GLEANER_API const gleaner_type *gleaner_type_new(size_t bytes, const uint64_t *bitmap);

/* One structure of a type. Only the words of its bitmap are searched. Refuses what is no type. */
GLEANER_API void *gleaner_malloc_typed(const gleaner_type *type);

/* An array of `count` such structures. */
GLEANER_API void *gleaner_malloc_array(const gleaner_type *type, size_t count);

/* Gives a block a new size and returns its address, which may be another: the old block is then freed. Its
 * kind and type stay, as do its contents up to the lesser size; the rest is zero. On failure the block is
 * unchanged. For NULL this is gleaner_malloc. Refuses what gleaner_free does. */
GLEANER_API void *gleaner_realloc(void *block, size_t bytes);

/* Frees a block of any kind at once. Only uncollectable ones need it. Does nothing for NULL, and refuses
 * anything but the start of a block that is allocated. */
GLEANER_API void gleaner_free(void *block);

/* The start of the allocated block that holds an address, or NULL. Any address will do.
 * Async-signal-safe. */
GLEANER_API void *gleaner_base(const void *address);

/* How many bytes that block has, which may be more than were asked for; 0 if there is none.
 * Async-signal-safe. */
GLEANER_API size_t gleaner_size(const void *address);

/* Roots. The two calls work on a set of addresses: ranges may overlap, adding twice is as adding once, and
 * any part can be removed. They return 0, or -1 with errno set. */

/* Makes memory of the program's own a root, until it is removed. A stack that the program makes for a
 * coroutine needs this too, unless it is a block of gleaner's; but see gleaner/barrier.h. The range is
 * widened to multiples of 16 bytes. Refuses one that starts at NULL or goes beyond the end of memory. */
GLEANER_API int gleaner_add_roots(const void *start, size_t bytes);

/* Undoes that. Call it before the memory is freed or unmapped. It has no effect on the other roots. */
GLEANER_API int gleaner_remove_roots(const void *start, size_t bytes);

/* Control. */

/* Runs a whole cycle that begins after this call, and frees what it finds unreachable. Returns 1, or 0 if
 * none can run: collection is disabled, or gleaner has stopped reclaiming and said why. Where gleaner is
 * also preloaded, it takes two cycles to free a block. */
GLEANER_API int gleaner_collect(void);

/* From the return of gleaner_disable no cycle runs, until it has been matched by gleaner_enable. The calls
 * nest, and count for the whole process. An enable that matches nothing is refused. */
GLEANER_API void gleaner_disable(void);
GLEANER_API void gleaner_enable(void);

/* Turns off either setting below. */
#define GLEANER_OFF UINT64_MAX

/* Sets how much the heap may grow between cycles, as GLEANER_GROWTH_PERCENT does, and returns what it was.
 * Refuses a number above a million. */
GLEANER_API uint64_t gleaner_set_growth_percent(uint64_t percent);

/* Sets the soft limit on the process's resident memory, as GLEANER_MEMORY_LIMIT does, and returns what it
 * was. Cycles come sooner as the process nears it. Refuses a size below 64 KiB or above 2^60 bytes. */
GLEANER_API uint64_t gleaner_set_memory_limit(uint64_t bytes);

/* Totals since the process began or was forked, but for the sizes of the heap. The names are those of
 * GLEANER_STATS, and new members only ever come at the end. The strings last for ever. */
struct gleaner_counters {
  uint64_t cycles;
  uint64_t concurrent_cycles; /* those that marked while the program ran */
  uint64_t marked_bytes;
  uint64_t mark_cpu_ns;
  uint64_t reclaimed_bytes; /* by the collector, not by gleaner_free */
  uint64_t heap_live_bytes; /* allocated now, or held ready for a thread */
  uint64_t heap_peak_bytes;
  uint64_t pause_max_ns;
  uint64_t pause_total_ns;
  uint64_t memory_limit_bytes;   /* or GLEANER_OFF */
  const char *tracker;           /* that of the last concurrent cycle, or "none" */
  const char *reclaim_suspended; /* NULL, or why gleaner has stopped reclaiming */
};

/* Fills in the counters; `bytes` is sizeof *counters. Members that the library is too old to know become
 * zero. Returns how many bytes it knows. */
GLEANER_API size_t gleaner_get_counters(struct gleaner_counters *counters, size_t bytes);

/* The version of the collector that serves this process, such as "1.2.3". Async-signal-safe. */
GLEANER_API const char *gleaner_version(void);

#ifdef __cplusplus
}
#endif

#include "gleaner/barrier.h"
#include "gleaner/lifetimes.h"

#endif
