/* A process may hold several copies of gleaner: the preloaded one, libgleaner.so, and any number linked from
 * libgleaner.a. Each has an ELF note that leads to its functions, so none depends on the loader's binding.
 *
 * ONE-SERVES: the preloaded copy serves, or else the first in the loader's list. New objects join that list
 * at its end and the copies stay loaded, so all agree. The others never start, and only pass calls on. */
#pragma once

#include "base/compiler.h"

#define COPY_NOTE_NAME "gleaner"
#define COPY_NOTE_TYPE 0x636f7079

/* Other versions of gleaner read this, so it can only grow. */
struct copy {
  bool serves_malloc;  /* needs no relocation, which a copy that is being loaded may still lack */
  void (*start)(void); /* may be called again */
  const char *names;   /* each ends in NUL, and an empty one ends all */
  void *(*function)(size_t index);
};

extern HIDDEN const struct copy copy_own;

/* The preloaded library and the linked ones each define it. */
void copy_start(void);

/* Those that the host links have the exported functions too: each jumps through its own element of this. */
extern HIDDEN void *_Atomic entry_targets[];

/* Starts the copy that serves, and points the targets at its functions. */
void entries_bind(void);

#define COPY_STRING(text) #text
#define COPY_EXPANDED(macro) COPY_STRING(macro)
