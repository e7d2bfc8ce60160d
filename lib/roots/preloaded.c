/* Which library this is. libgleaner has a definition of its own. */
#include "roots/preloaded.h"

__attribute__((weak)) bool serves_malloc(void) {
  return true;
}
