/* Doubt: the roots may be incomplete, so reclaiming stops for good and the user is told once. */
#pragma once

#include "base/options.h"

/* Where nothing is reclaimed anyway, the reason is only kept, for the report. */
void doubt_init(enum on_doubt policy, bool reclaims);

/* The reason is a string constant that completes "not reclaiming any more: ". Under ON_DOUBT=continue it is
 * only reported. Safe in a signal handler and with the world stopped. */
void doubt_raise(const char *reason);

/* As doubt_raise, for trouble that ON_DOUBT=continue cannot overrule. */
void doubt_force(const char *reason);

/* Why reclaiming has stopped, or NULL. */
const char *doubt_reason(void);
/* The same, for a reader outside the process. */
extern HIDDEN const char *_Atomic doubt_suspended_for;
