/* Asks a running process for a dump. lib/base/dump_format.h gives the protocol. */
#pragma once

#include <sys/types.h>

/* Returns the descriptor of a copy of the dump. If there is none to be had, ends the command with the reason
 * and the remedy. */
int door_ask(pid_t pid);
