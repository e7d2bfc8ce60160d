/* Keeping lookups that skip the preloaded library from reaching libc's own malloc. */
#pragma once

/* Before each dlopen. Does its work once. */
void deep_binding_prepare(void);
