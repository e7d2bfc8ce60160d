/* Whether memory of this process is in swap, where mincore takes it for memory that was never touched. */
#pragma once

#include <stdbool.h>

enum swap_use { SWAP_NOT_ASKED, SWAP_NONE, SWAP_PRIVATE_ONLY, SWAP_SHARED_TOO };

/* False only if no page of any process is in swap. It needs no descriptor. */
bool swap_in_use_anywhere(void);

/* If it cannot tell, the answer is SWAP_SHARED_TOO. It walks the page tables if the machine uses swap. */
enum swap_use swap_use_of_self(void);
enum swap_use swap_use_in_smaps(int descriptor);
