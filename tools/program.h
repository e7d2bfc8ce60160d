/* The user's program: finding it, telling whether a library can be preloaded into it, and becoming it. */
#pragma once

/* Ends the command with 127 or 126 if it is missing or cannot be run. Warns if the loader will not preload
 * into it; that is no error, since the programs that it starts in turn may still be served. */
void program_check(const char *name);

_Noreturn void program_exec(char **words);
