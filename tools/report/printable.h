/* Makes the host's bytes fit to show. Every name in a report has passed through here, so the formats need
 * only their own quoting. */
#pragma once

#include <stddef.h>

/* Valid UTF-8 on one line: control characters, those that reorder text, and invalid bytes become \xNN. The
 * caller frees it. */
char *printable_bytes(const char *bytes, size_t count) __attribute__((returns_nonnull));

/* NULL stays NULL. */
char *printable(const char *string);

char *printable_hexadecimal(const void *bytes, size_t count) __attribute__((returns_nonnull));
