/* A program that runs under a keeper, as the command sees it. */
#pragma once

#include "bench.h"
#include "capture.h"
#include "keeper.h"

#include <poll.h>

struct job {
  pid_t keeper; /* 0 before it starts, and once all of its processes have ended */
  int socket, pipes[STREAM_COUNT];
  struct capture captures[STREAM_COUNT];
  bool lost_keeper;
  struct keeper_report report; /* valid once it has ended */
};

struct job_plan {
  char **command;
  string_list settings; /* NAME=VALUE, for the program alone */
  const char *input;    /* NULL: none */
  bool is_server;
};

void job_start(struct job *job, const struct job_plan *plan);
void job_start_shell(struct job *job, const char *line, const char *input);

/* Fills in what to poll for; job_serve then takes in what has arrived. */
enum { JOB_EVENTS = STREAM_COUNT + 1 };
void job_list_events(const struct job *job, struct pollfd events[JOB_EVENTS]);
void job_serve(struct job *job, const struct pollfd events[JOB_EVENTS]);

void job_ask_to_stop(struct job *job);

/* Returns when none of its processes is left. */
void job_kill(struct job *job);

/* The path of the keeper or the probe, which the caller frees. */
char *job_find_helper(const char *name);
