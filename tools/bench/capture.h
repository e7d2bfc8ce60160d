/* What a program printed on one stream, in bounded memory: a checksum of all, with its start and its end. */
#pragma once

#include <regex.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { CAPTURE_KEPT_BYTES = 1 << 16 };

/* All zeros is empty. */
struct capture {
  uint64_t bytes, checksum;
  char head[CAPTURE_KEPT_BYTES], tail[CAPTURE_KEPT_BYTES]; /* the tail is a ring */
};

/* Reads once. Returns false at the end of the stream. */
bool capture_read(struct capture *capture, int descriptor);

/* The strings below are printable, and the caller frees them. */

/* NULL if there is none. */
char *capture_difference(const struct capture *got, const struct capture *expected);

/* NULL if there is none. */
char *capture_last_line(const struct capture *capture);

/* The number in the first group of the last match, or NAN. */
double capture_find_number(const struct capture *capture, const regex_t *pattern);
