/* Finding the definition of a function that comes after ours, as dlsym does with RTLD_NEXT. */
#pragma once

#include "base/compiler.h"

/* NULL if there is none. `version` may be NULL. */
void *lookup_next(const char *name, const char *version, bool *is_libcs);

/* Whether that is safe in a signal handler, for any function that libc has. */
bool lookup_is_signal_safe(void);
