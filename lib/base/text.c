/* Formatting that never allocates, locks or looks at the locale. */
#include "base/text.h"

struct text text_in(char *bytes, size_t capacity) {
  bytes[0] = '\0';
  return (struct text){.bytes = bytes, .capacity = capacity};
}

void text_add_char(struct text *text, char character) {
  if (text->length + 1 >= text->capacity) {
    text->truncated = true;
    return;
  }
  text->bytes[text->length++] = character;
  text->bytes[text->length] = '\0';
}

static void add_string(struct text *text, const char *string, size_t most) {
  for (size_t i = 0; i < most && string[i]; i++) text_add_char(text, string[i]);
}

static void add_digits(struct text *text, uint64_t value, unsigned base, size_t least) {
  char digits[20];
  size_t count = 0;
  do {
    digits[count++] = "0123456789abcdef"[value % base];
    value /= base;
  } while (value || count < least);
  while (count) text_add_char(text, digits[--count]);
}

static void add_signed(struct text *text, int64_t value) {
  if (value < 0) text_add_char(text, '-');
  add_digits(text, value < 0 ? -(uint64_t)value : (uint64_t)value, 10, 1);
}

static void add_fixed(struct text *text, double value, size_t decimals) {
  uint64_t scale = 1;
  for (size_t i = 0; i < decimals; i++) scale *= 10;
  if (value < 0) text_add_char(text, '-');
  double scaled = (value < 0 ? -value : value) * (double)scale + 0.5;
  uint64_t units = scaled < 1e19 ? (uint64_t)scaled : UINT64_MAX;
  add_digits(text, units / scale, 10, 1);
  if (!decimals) return;
  text_add_char(text, '.');
  add_digits(text, units % scale, 10, decimals);
}

void text_add_list(struct text *text, const char *format, va_list arguments) {
  for (const char *at = format; *at; at++) {
    if (*at != '%') {
      text_add_char(text, *at);
      continue;
    }
    size_t precision = SIZE_MAX;
    if (*++at == '.') {
      precision = at[1] == '*' ? (size_t)va_arg(arguments, int) : (size_t)(at[1] - '0');
      at += 2;
    }
    bool wide = *at == 'l' || *at == 'z';
    at += wide;
    switch (*at) {
    case 's':
      add_string(text, va_arg(arguments, const char *), precision);
      break;
    case 'c':
      text_add_char(text, (char)va_arg(arguments, int));
      break;
    case 'd':
      add_signed(text, wide ? va_arg(arguments, long) : (long)va_arg(arguments, int));
      break;
    case 'u':
    case 'x':
      add_digits(text, wide ? va_arg(arguments, size_t) : (size_t)va_arg(arguments, unsigned),
                 *at == 'x' ? 16 : 10, 1);
      break;
    case 'p':
      add_string(text, "0x", 2);
      add_digits(text, (uintptr_t)va_arg(arguments, void *), 16, 1);
      break;
    case 'f':
      add_fixed(text, va_arg(arguments, double), precision <= 9 ? precision : 6);
      break;
    case '\0':
      return;
    default:
      text_add_char(text, *at);
    }
  }
}

void text_add(struct text *text, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  text_add_list(text, format, arguments);
  va_end(arguments);
}

void text_add_json(struct text *text, const char *string) {
  if (!string) {
    add_string(text, "null", 4);
    return;
  }
  text_add_char(text, '"');
  for (const char *at = string; *at; at++) {
    if ((unsigned char)*at < ' ') {
      add_string(text, "\\u", 2);
      add_digits(text, (unsigned char)*at, 16, 4);
      continue;
    }
    if (*at == '"' || *at == '\\') text_add_char(text, '\\');
    text_add_char(text, *at);
  }
  text_add_char(text, '"');
}
