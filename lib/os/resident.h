/* How much memory the process and the machine have. */
#pragma once

#include "base/bits.h"

struct resident {
  size_t own_bytes;  /* anonymous and shared memory */
  size_t file_bytes; /* mapped pages of files, which the kernel can drop */
};

/* Takes a descriptor for a moment. */
bool os_resident(struct resident *resident);

/* 0 if it is not known. */
size_t os_machine_memory_bytes(void);
