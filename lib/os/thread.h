/* Identities of threads, signal masks, and gleaner's own threads. */
#pragma once

#include "base/bits.h"

int os_pid(void);
int os_tid(void);
bool os_thread_exists(int tid);
unsigned os_cpu_count(void);

/* Blocks every signal, libc's own too, and returns the mask to restore. */
uint64_t os_block_signals(void);
void os_restore_signals(uint64_t mask);

/* A worker is a thread that libc does not know: starting one takes none of libc's locks, and the host stays
 * single-threaded in libc's eyes. It blocks all signals and has a descriptor table of its own, at first
 * empty. Of libc it may use only errno and the string functions. */
enum { OS_MAX_WORKERS = 64 };

/* Starting and joining need the caller's own exclusion. The slot must be unused or joined. */
bool os_worker_start(unsigned slot, void (*function)(void *), void *argument);
/* Waits until the kernel no longer counts the thread. Does nothing for an unused slot. */
void os_worker_join(unsigned slot);
void os_workers_forget(void);

bool os_on_worker(void);
/* True from before the thread first runs until it is all but gone. Its id may then be given to another. */
bool os_is_worker(int tid);

/* Runs `function` on a stack of gleaner's with all signals blocked, so that it needs little of the host's
 * stack and leaves no pointers there. */
enum { OS_STACK_BYTES = 64 * 1024 };
void os_run_on_own_stack(void *stack, void (*function)(void *), void *argument);

/* True on a worker and inside os_run_on_own_stack. */
bool os_on_own_stack(void);

/* Notes the process id: at the start, and in a child of fork. */
void os_adopt_process(void);
/* In a child that ran no handlers, whose id may equal its parent's if it has a namespace of its own. */
void os_disown_process(void);
/* False in a child of vfork, or of a fork that ran no handlers: workers and other threads are not there. */
bool os_in_own_process(void);

/* Where the kernel left the first thread's stack pointer, and the arguments that lie there. The environment
 * follows their NULL. */
uintptr_t os_first_stack_pointer(void);
char *const *os_first_arguments(void);
