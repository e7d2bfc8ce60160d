/* Telling the host of a call that was refused. */
#include "api/api.h"

#include "os/log.h"

#include <errno.h>

void api_refuse(const char *function, const char *cause, ...) {
  enum { MOST_MESSAGES = 20 };
  static _Atomic uint64_t refusals;
  uint64_t earlier = ADD_RELAXED(&refusals, 1);
  if (earlier < MOST_MESSAGES) {
    char line[256];
    struct text text = text_in(line, sizeof line);
    va_list arguments;
    va_start(arguments, cause);
    text_add_list(&text, cause, arguments);
    va_end(arguments);
    log_message("%s was refused: %s.%s", function, line,
                earlier + 1 == MOST_MESSAGES ? " Further refusals get no message." : "");
  }
  errno = EINVAL;
}
