/* Values as people type them: sizes, durations, percentages and choices. No allocation and no locale. */
#include "base/value.h"

#include "base/bits.h"

#include <string.h>

enum { SHOWN_BYTES = 60, LONGEST_COMPARED_NAME = 32 };

/* The last three are the byte-order mark and the two no-break spaces that come with pasted text. */
static const char *const BLANKS[] = {" ",  "\t",           "\r",       "\n",          "\v",
                                     "\f", "\xef\xbb\xbf", "\xc2\xa0", "\xe2\x80\xaf"};

struct unit {
  const char *name;
  uint64_t scale;
};

static struct value skip(struct value value, size_t count) {
  return (struct value){value.start + count, value.length - count};
}

static struct value trim_blanks(struct value value) {
  for (size_t before = SIZE_MAX; value.length != before;) {
    before = value.length;
    for (size_t i = 0; i < COUNT_OF(BLANKS); i++) {
      size_t length = strlen(BLANKS[i]);
      if (value.length >= length && memcmp(value.start, BLANKS[i], length) == 0) value = skip(value, length);
      if (value.length >= length && memcmp(value.start + value.length - length, BLANKS[i], length) == 0)
        value.length -= length;
    }
  }
  return value;
}

struct value value_trim(struct value value) {
  value = trim_blanks(value);
  if (value.length < 2) return value;
  char first = value.start[0];
  if ((first != '"' && first != '\'') || value.start[value.length - 1] != first) return value;
  return trim_blanks((struct value){value.start + 1, value.length - 2});
}

struct value value_from(const char *text) {
  return value_trim((struct value){text, strlen(text)});
}

static int fold(char character) {
  if (character == '_') return '-';
  return character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character;
}

bool value_is(struct value value, const char *name) {
  for (size_t i = 0; i < value.length; i++)
    if (!name[i] || fold(name[i]) != fold(value.start[i])) return false;
  return !name[value.length];
}

int value_choice(struct value value, const char *const *names) {
  for (int i = 0; names[i]; i++)
    if (value_is(value, names[i])) return i;
  return -1;
}

bool value_parse_set(struct value value, const char *const *names, unsigned *bits) {
  unsigned found = 0;
  while (value.length) {
    size_t length = 0;
    while (length < value.length && value.start[length] != ',' && value.start[length] != ' ') length++;
    struct value member = trim_blanks((struct value){value.start, length});
    if (member.length) {
      int index = value_choice(member, names);
      if (index < 0) return false;
      found |= 1U << index;
    }
    value = skip(value, min_size(length + 1, value.length));
  }
  *bits = found;
  return true;
}

bool value_parse_switch(struct value value, bool *on) {
  static const char *const OFF_THEN_ON[] = {"0", "1", "off", "on", "no", "yes", "false", "true", NULL};
  int index = value_choice(value, OFF_THEN_ON);
  if (index >= 0) *on = index % 2;
  return index >= 0;
}

/* A decimal number, and what follows it. */
struct quantity {
  uint64_t whole;
  struct value decimals, unit;
};

static struct value take_digits(struct value *value) {
  struct value digits = {value->start, 0};
  while (digits.length < value->length && (unsigned)(value->start[digits.length] - '0') <= 9) digits.length++;
  *value = skip(*value, digits.length);
  return digits;
}

static bool take_character(struct value *value, char character) {
  if (!value->length || value->start[0] != character) return false;
  *value = skip(*value, 1);
  return true;
}

static bool read_quantity(struct value value, struct quantity *quantity) {
  *quantity = (struct quantity){0};
  take_character(&value, '+');
  struct value digits = take_digits(&value);
  for (size_t i = 0; i < digits.length; i++)
    if (__builtin_mul_overflow(quantity->whole, 10, &quantity->whole) ||
        __builtin_add_overflow(quantity->whole, digits.start[i] - '0', &quantity->whole))
      return false;
  if (take_character(&value, '.')) quantity->decimals = take_digits(&value);
  quantity->unit = trim_blanks(value);
  return digits.length || quantity->decimals.length;
}

/* Rounds down. With a scale of one, "1.000" could as well be a thousand, so only ".0" passes there. */
static bool scale_quantity(const struct quantity *quantity, uint64_t scale, uint64_t *result) {
  if (scale == 1 && quantity->decimals.length && !value_is(quantity->decimals, "0")) return false;
  uint64_t fraction = 0, total = 0;
  for (size_t i = quantity->decimals.length; i-- > 0;)
    fraction = (fraction + (uint64_t)(quantity->decimals.start[i] - '0') * scale) / 10;
  if (__builtin_mul_overflow(quantity->whole, scale, &total) ||
      __builtin_add_overflow(total, fraction, &total))
    return false;
  *result = total;
  return true;
}

static uint64_t size_scale(struct value unit) {
  static const char *const BYTES[] = {"", "b", "byte", "bytes", NULL};
  static const char *const BINARY[] = {"", "i", "ib", NULL};
  if (value_choice(unit, BYTES) >= 0) return 1;
  uint64_t binary = 1, decimal = 1;
  for (const char *prefix = "kmgtp"; *prefix; prefix++) {
    binary *= 1024;
    decimal *= 1000;
    if (fold(unit.start[0]) != *prefix) continue;
    if (value_choice(skip(unit, 1), BINARY) >= 0) return binary;
    if (value_is(skip(unit, 1), "b")) return decimal;
  }
  return 0;
}

bool value_parse_size(struct value value, uint64_t *bytes) {
  struct quantity quantity;
  if (!read_quantity(value, &quantity)) return false;
  uint64_t scale = size_scale(quantity.unit);
  return scale && scale_quantity(&quantity, scale, bytes);
}

bool value_parse_duration(struct value value, uint64_t *ns) {
  static const struct unit UNITS[] = {
      {"ns", 1},
      {"nsec", 1},
      {"us", MICROSECOND_NS},
      {"usec", MICROSECOND_NS},
      {"\xc2\xb5s", MICROSECOND_NS}, /* the micro sign */
      {"\xce\xbcs", MICROSECOND_NS}, /* the Greek mu */
      {"ms", MILLISECOND_NS},
      {"msec", MILLISECOND_NS},
      {"s", SECOND_NS},
      {"sec", SECOND_NS},
      {"m", 60 * SECOND_NS},
      {"min", 60 * SECOND_NS},
  };
  struct quantity quantity;
  if (!read_quantity(value, &quantity)) return false;
  if (!quantity.unit.length) return !quantity.whole && scale_quantity(&quantity, 1, ns);
  for (size_t i = 0; i < COUNT_OF(UNITS); i++)
    if (value_is(quantity.unit, UNITS[i].name)) return scale_quantity(&quantity, UNITS[i].scale, ns);
  return false;
}

bool value_parse_percent(struct value value, uint64_t *percent) {
  struct quantity quantity;
  if (!read_quantity(value, &quantity)) return false;
  return (!quantity.unit.length || value_is(quantity.unit, "%")) && scale_quantity(&quantity, 1, percent);
}

bool value_resembles(struct value value, const char *name) {
  size_t length = strlen(name);
  if (length > LONGEST_COMPARED_NAME || value.length > LONGEST_COMPARED_NAME) return false;

  /* The edit distance, one row of its matrix at a time. */
  size_t row[LONGEST_COMPARED_NAME + 1];
  for (size_t j = 0; j <= length; j++) row[j] = j;
  for (size_t i = 0; i < value.length; i++) {
    size_t diagonal = row[0]++;
    for (size_t j = 0; j < length; j++) {
      size_t replaced = diagonal + (fold(value.start[i]) != fold(name[j]));
      diagonal = row[j + 1];
      row[j + 1] = min_size(replaced, min_size(row[j], row[j + 1]) + 1);
    }
  }
  return row[length] <= 2 && row[length] < length - 1;
}

void value_show(struct text *text, struct value value) {
  size_t shown = min_size(value.length, SHOWN_BYTES);
  /* Not in the middle of a UTF-8 sequence. */
  while (shown && shown < value.length && (value.start[shown] & 0xc0) == 0x80) shown--;
  for (size_t i = 0; i < shown; i++) {
    unsigned char byte = (unsigned char)value.start[i];
    if (byte < ' ' || byte == 0x7f)
      text_add(text, "\\x%x%x", byte / 16U, byte % 16U);
    else
      text_add_char(text, value.start[i]);
  }
  if (shown < value.length) text_add(text, "...");
}
