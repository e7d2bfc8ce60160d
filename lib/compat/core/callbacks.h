/* Running the client's code inside a cycle, and the roots that it registers. See services.h for each. */
#pragma once

#include "compat/core/services.h"

/* Between cycles, with the schedule's lock. */
void callbacks_attach(const struct libgc_client *client);

bool callbacks_keep_on_host(void);
void callbacks_shade(struct range words);

void callbacks_lock(void);
void callbacks_unlock(void);
bool callbacks_add_roots(struct range range);
void callbacks_remove_roots(struct range range);
