/* The functions that a program written for LeakSanitizer may define. For host threads, but the last. */
#pragma once

#include <stdbool.h>

/* Finds them, and asks for the suppressions. */
void hooks_prepare(void);
bool hooks_turn_checking_off(void);

/* NULL if there are none. */
const char *hooks_suppressions(void);
