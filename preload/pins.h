/* Under the mprotect tracker: keeping what the kernel writes during a call writable.
 *
 * A call's outputs are a string with one letter for each argument, less any dashes at the end:
 *
 *   -  nothing is written through it
 *   s  a structure of at most a page
 *   b  a buffer, whose length is the next argument
 *   f  a buffer, whose length is the product of the next two
 *   F  a buffer, whose length is the product of the two after the next
 *   a  anything from there to the end of its heap block
 *   k  a structure no larger than a context, which the kernel may also write after the call
 *   K  as `a`, and also after the call
 *   v  an array of struct iovec, whose count is the next argument
 *   m  a struct msghdr
 *   M  an array of struct mmsghdr, whose count is the next argument
 *   o  a file offset, which is an address if the file is /proc/self/mem; the length is the argument before
 *   S  not an output, but a signal mask from which SIGSEGV must be taken */
#pragma once

#include "wrapper.h"

struct pins {
  struct range ranges[OS_CALL_ARGUMENTS];
  size_t count;
  sigset_t mask;
};

/* May point an argument of the call at `pins->mask`. Neither changes errno. */
void pins_take(struct pins *pins, struct call *call);
void pins_release(const struct pins *pins);
