/* Mending the heap after a thread has vanished in the middle of changing it. */
#pragma once

/* With the heap and gleaner's own memory locked. Blocks keep their contents and can be freed. Free pages are
 * given up, and the marks mean nothing afterwards, so no cycle may run. */
void heap_mend(void);
