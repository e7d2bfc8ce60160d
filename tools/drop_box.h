/* A temporary folder in which the processes of a run leave files, whichever user they have become. */
#pragma once

#include <dirent.h>

/* Makes the folder and returns its path. There is one at most, and it goes when the command exits. */
const char *drop_box_open(void);

/* Shuts out processes that are still running, and returns the folder for reading. */
DIR *drop_box_collect(void);

/* Removes the folder and all that it holds. */
void drop_box_close(void);
