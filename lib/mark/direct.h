/* Shading without a marker, for host threads that may hold any lock and cannot wait for the gate. The spans
 * that this queues lie on a stack of their own until the thread that runs the cycle adopts them.
 *
 * A caller must not be stopped in the middle, and marking must not end meanwhile. */
#pragma once

#include "mark/marker.h"

/* Addresses in the heap's range. */
void direct_shade(const _Atomic uintptr_t *addresses, size_t count);

/* For the thread that runs the cycle. False if there were none. */
bool direct_adopt(struct marker *marker);
void direct_forget(void);
