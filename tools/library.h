/* Finds the preload library and puts it into the environment. */
#pragma once

#define LIBRARY_NAME "libgleaner-preload.so"
#define LIBRARY_FOLDER_IN_BUILD "../preload"

/* The full path of a file that is installed beside the library. In the build tree it is in `folder_in_build`,
 * seen from the command. Ends the command if it is missing. The caller frees it. */
char *library_find(const char *name, const char *folder_in_build);

/* First in LD_PRELOAD, so that it serves malloc; the rest of the list stays. Ends the command on failure. */
void library_preload(void);
