/* The kernel's vDSO. Its functions are called directly, since libc's may be wrapped by a library that
 * allocates. */
#pragma once

/* NULL if there is no vDSO, or it lacks the function. */
void *vdso_find(const char *name);
