/* The regions that the host has told LeakSanitizer to search. */
#pragma once

#include "mark/search.h"

void root_regions_add(struct range region);
/* Removes one that was added with the same bounds. */
void root_regions_remove(struct range region);

/* With the lock of the stacks. */
void root_regions_search(struct search *search);
