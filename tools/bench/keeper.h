/* How the command talks to a keeper: gleaner-keeper program|server [NAME=VALUE...] -- PROGRAM [ARGUMENT...]
 *
 * The keeper has a socket as KEEPER_SOCKET. A byte on it asks for SIGTERM to all that it keeps. The end of
 * the stream asks for SIGKILL, so nothing outlives a command that is itself killed. When no process is left,
 * the keeper sends one report and exits. */
#pragma once

#include <stdbool.h>
#include <sys/resource.h>
#include <time.h>

#define KEEPER_NAME "gleaner-keeper"
enum { KEEPER_SOCKET = 3 };

struct keeper_report {
  double wall_seconds; /* until the program itself ended */
  int status;          /* the program's, as from wait, unless one of its orphans crashed */
  bool left_offspring;
  struct rusage usage; /* of all the processes */
};

static inline double seconds_on(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
