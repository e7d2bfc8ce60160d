/* The kernel's version, for faults of old ones that no trial would show. */
#pragma once

#include <stdbool.h>

/* For a release such as "6.8.0-31-generic". False if it does not begin with a version. */
bool kernel_release_is_at_least(const char *release, unsigned major, unsigned minor);

/* False if it cannot be told. Takes a descriptor. */
bool kernel_is_at_least(unsigned major, unsigned minor);
