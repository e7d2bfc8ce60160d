/* The system calls that gleaner makes, and how each can fail. */
#pragma once

struct call {
  long number;
  const char *name;
  int error;  /* 0 if a correct call cannot fail */
  int detail; /* the argument that tells its uses apart, counted from 1, or 0 */
};

/* NULL for a call that is not listed. */
const struct call *call_by_number(long number);
/* The name may be followed by a colon and a detail. */
const struct call *call_by_name(const char *name);
