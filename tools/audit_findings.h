/* What an audit found: the counters of its processes, summed, and the verdict on them. */
#pragma once

#include "child.h"

#include <jansson.h>
#include <stdio.h>

/* Starts as zeros. */
struct audit_findings {
  long long processes, unreadable_processes, cycles, hidden_pointer_events, unreachable_bytes,
      heap_peak_bytes;
  bool program_reported; /* the process that was started, rather than one of its offspring */
  char doubt[512];       /* the first reason given, or empty */
};

/* NULL stands for counters that could not be read. */
void audit_findings_add(struct audit_findings *findings, json_t *counters, pid_t program);

/* Returns the command's exit status. */
int audit_findings_report(const struct audit_findings *findings, const struct child_outcome *outcome,
                          FILE *stream);
