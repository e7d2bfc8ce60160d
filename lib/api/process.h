/* Handlers for the process's forks and its end, which every library registers in its own way. */
#pragma once

/* glibc's lock of the list of streams. It is recursive. */
void stream_list_lock(void) __asm__("_IO_list_lock");
void stream_list_unlock(void) __asm__("_IO_list_unlock");

void process_before_fork(void);
void process_after_fork_in_parent(void);
void process_after_fork_in_child(void);

void process_await_exit(void);
