/* Follows the pointers between leaked blocks to tell direct, indirect and suppressed ones apart. */
#pragma once

#include "dump.h"

/* Any other fate is the number of the rule that suppresses the block. */
#define FATE_DIRECT UINT32_MAX
#define FATE_INDIRECT (UINT32_MAX - 1)
#define FATE_UNDECIDED (UINT32_MAX - 2)

/* `fates` has an entry for each leak: a rule, or FATE_UNDECIDED. Decides the latter. */
void leak_graph_decide(const struct dump *dump, uint32_t *fates);
