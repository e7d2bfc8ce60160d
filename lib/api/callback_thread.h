/* The thread that runs finalizers and cleanups. */
#pragma once

#include "base/compiler.h"

/* Starts it, unless it is there or the host wants none. False, with errno set, if that fails. */
bool callback_thread_ensure(void);

/* Zeroes the registers that a function need not preserve, the vector registers too. */
void registers_forget(void);
