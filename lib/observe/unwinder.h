/* libunwind, kept at arm's length. It is loaded privately, so that its _Unwind_ functions displace nothing.
 * It runs as if on another process, through callbacks that take none of the loader's locks and need no pipe,
 * so it may run with the world stopped. Stepping and making rules need the lock of the stacks. */
#pragma once

#include "base/bits.h"

#define UNWINDER_IS_MISSING                                                                                  \
  "libunwind (the package libunwind8) is not installed, so stacks have only one frame"

/* Loads it, on a host thread that is not inside the loader. It allocates. */
void unwinder_load(void);
bool unwinder_is_loaded(void);

enum { KEPT_BP, KEPT_REGISTERS = 6 };

struct frame {
  uintptr_t ip; /* a return address; or one more than the address of an interrupted instruction */
  uintptr_t sp;
  uintptr_t kept[KEPT_REGISTERS]; /* those that a function keeps for its caller */
};

enum step_result { STEP_FAILED, STEP_MADE, STEP_OUTERMOST };

/* Moves to the caller's frame, and gives the start of the function that was left. */
enum step_result unwinder_step(struct frame *frame, uintptr_t *function);

/* The step from a return address, in a form that can be kept. The caller's sp is `sp_offset` from this
 * frame's sp or bp, and its ip lies just below that. */
struct step_rule {
  int32_t sp_offset;
  int16_t bp_offset; /* from the caller's sp to where its bp was saved; 0 if bp is unchanged */
  uint8_t kind, unused;
};

enum { RULE_UNKNOWN, RULE_FROM_SP, RULE_FROM_BP, RULE_END, RULE_IRREGULAR /* ask each time */ };

struct step_rule unwinder_rule(uintptr_t ip);

/* Whether a word of a stack can be read. A page is asked about only once. Needs no lock. */
bool unwinder_can_read(uintptr_t address);
