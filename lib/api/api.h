/* What stands behind the exported functions. These run only in the copy of gleaner that serves the process,
 * and only once it has started. The return address is the host's. */
#pragma once

#include "base/compiler.h"

#include <gleaner.h>

#define PUBLIC(name) HIDDEN __typeof__(gleaner_##name) api_##name;
#define PRIVATE(result, name, ...)                                                                           \
  EXPORT result libgleaner_private_##name(__VA_ARGS__);                                                      \
  HIDDEN result api_private_##name(__VA_ARGS__);
#include "api/list.h"
#undef PUBLIC
#undef PRIVATE

/* Says "FUNCTION was refused: CAUSE." and sets errno to EINVAL. The formats are those of text_add. */
void api_refuse(const char *function, const char *cause, ...) __attribute__((cold, format(printf, 2, 3)));
