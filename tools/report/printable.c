/* Makes the host's bytes fit to show. */
#include "printable.h"

#include "array.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static bool is_harmless(uint32_t code) {
  bool control = code < 0x20 || (code >= 0x7f && code < 0xa0);
  bool breaks_or_reorders = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
  bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return !control && !breaks_or_reorders && !surrogate && code <= 0x10ffff;
}

/* The length of the first character, or 0 if it cannot be shown. */
static size_t harmless_length(const unsigned char *bytes, size_t count) {
  static const uint32_t LEAST_CODE[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
  if (bytes[0] < 0x80) return is_harmless(bytes[0]);
  if (bytes[0] < 0xc0 || bytes[0] >= 0xf8) return 0;
  size_t length = 2 + (size_t)(bytes[0] >= 0xe0) + (size_t)(bytes[0] >= 0xf0);
  if (length > count) return 0;
  uint32_t code = bytes[0] & (0x7fU >> length);
  for (size_t i = 1; i < length; i++) {
    if ((bytes[i] & 0xc0) != 0x80) return 0;
    code = code << 6 | (bytes[i] & 0x3f);
  }
  return code >= LEAST_CODE[length] && is_harmless(code) ? length : 0;
}

/* Returns the length of the result, which it also stores unless `shown` is NULL. */
static size_t convert(const unsigned char *bytes, size_t count, char *shown) {
  size_t used = 0;
  for (size_t at = 0; at < count;) {
    size_t length = harmless_length(bytes + at, count - at);
    if (shown && length) memcpy(shown + used, bytes + at, length);
    if (shown && !length) snprintf(shown + used, sizeof "\\xNN", "\\x%02x", bytes[at]);
    used += length ? length : strlen("\\xNN");
    at += length ? length : 1;
  }
  return used;
}

char *printable_bytes(const char *bytes, size_t count) {
  char *shown = array_allocate(convert((const unsigned char *)bytes, count, NULL) + 1, 1);
  convert((const unsigned char *)bytes, count, shown);
  return shown;
}

char *printable(const char *string) {
  return string ? printable_bytes(string, strlen(string)) : NULL;
}

char *printable_hexadecimal(const void *bytes, size_t count) {
  char *digits = array_allocate(2 * count + 1, 1);
  for (size_t i = 0; i < count; i++) snprintf(digits + 2 * i, 3, "%02x", ((const unsigned char *)bytes)[i]);
  return digits;
}
