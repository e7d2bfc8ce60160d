/* Which library this is. */
#pragma once

#include <stdbool.h>

/* False in libgleaner: the host's malloc is libc's, and no wrapper reports what the host does. */
bool serves_malloc(void);
