/* Formatting that never allocates, locks or looks at the locale. */
#pragma once

#include "base/compiler.h"

#include <stdarg.h>

/* A caller's buffer being filled. It always ends in NUL; what does not fit is dropped. */
struct text {
  char *bytes;
  size_t capacity, length;
  bool truncated;
};

struct text text_in(char *bytes, size_t capacity);
void text_add_char(struct text *text, char character);

/* Understands %s, %.*s, %c, %d, %u, %x (each of the three also with l or z), %p, %.Nf and %%. */
void text_add(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
void text_add_list(struct text *text, const char *format, va_list arguments);

/* Adds a quoted JSON string, or null. */
void text_add_json(struct text *text, const char *string);
