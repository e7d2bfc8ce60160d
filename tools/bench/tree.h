/* The processes below one, and their resident memory, from /proc. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* Whether the kernel lists each thread's children. */
bool tree_can_be_walked(void);

/* Each stores at most `capacity` ids, and returns how many. */
size_t tree_children(pid_t parent, pid_t *found, size_t capacity);
size_t tree_descendants(pid_t root, pid_t *found, size_t capacity);

/* 0 if it has ended. */
size_t tree_resident_bytes(pid_t pid);

enum { TREE_MOST_PROCESSES = 4096 };
