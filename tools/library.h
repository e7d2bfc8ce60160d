/* Finds the preload library and puts it into the environment. */
#pragma once

/* First in LD_PRELOAD, so that it serves malloc; the rest of the list stays. Ends the command on failure. */
void library_preload(void);
