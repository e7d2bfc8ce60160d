/* mremap of anonymous memory that the kernel keeps as several mappings. */
#pragma once

#include "base/bits.h"

/* As mremap, for valid arguments that it has refused with EFAULT. Returns the new address or the negated
 * error number: -EFAULT unless the range is private anonymous memory of one protection, without a hole. */
long os_remap_pieces(uintptr_t start, size_t old_bytes, size_t new_bytes, int flags, uintptr_t target);
