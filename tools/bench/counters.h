/* Gathers the counters and the messages that gleaner leaves in each process of a run. */
#pragma once

#include "bench.h"

/* Every row gets them, since a command may also be linked with gleaner. The caller frees the strings. */
void counters_add_settings(string_list *settings, const char *folder);

/* Counters go into the sample and messages into the contender's notes. Removes the files. */
void counters_collect(const char *folder, struct contender *contender, struct sample *sample);
