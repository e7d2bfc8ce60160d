/* The heap profile of GLEANER_PROFILE. */
#pragma once

#include "base/dump_format.h"

/* Returns 0 or the negated error number. */
long profile_dump(int descriptor, enum dump_occasion occasion);

void profile_keep_path(const char *path);

/* Replaces the file. One that is written while the process runs appears whole or not at all. */
void profile_write_file(enum dump_occasion occasion);
