/* C++'s allocation operators, under their mangled names. A std::nothrow_t is passed by address, and a
 * std::align_val_t as a size. */
#pragma once

#include "base/compiler.h"

#define MANGLED_NEW "_Znwm"
#define MANGLED_NEW_ALIGNED "_ZnwmSt11align_val_t"

EXPORT void *operator_new(size_t bytes) __asm__(MANGLED_NEW);
EXPORT void *operator_new_aligned(size_t bytes, size_t alignment) __asm__(MANGLED_NEW_ALIGNED);
EXPORT void operator_delete(void *block) __asm__("_ZdlPv");
EXPORT void operator_delete_aligned(void *block, size_t alignment) __asm__("_ZdlPvSt11align_val_t");

/* The C++ runtime's own operator of that name, which can run the new-handler, throw and catch; or NULL. */
void *new_runtime_operator(const char *name);

void *new_try_aligned(size_t bytes, size_t alignment, const void *caller);
