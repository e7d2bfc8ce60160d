/* Where libc's code lies. */
#pragma once

#include "base/bits.h"

/* The first call takes the loader's lock. Empty if libc is not a shared object. */
struct range os_libc_code(void);
