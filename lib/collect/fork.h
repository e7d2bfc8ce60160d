/* Children of forks that ran no handlers. The handlers themselves are in host.h. */
#pragma once

/* For lock_set_mender. */
void fork_mend(void);

/* In such a child, or one of vfork, when a cycle is due. Says so once the heap has really grown. */
void fork_note_cycle_missed(void);
