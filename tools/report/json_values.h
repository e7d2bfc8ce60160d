/* Building jansson's values without a check at each step. Strings are printable, so only memory can run out.
 */
#pragma once

#include "../command.h"

#include <jansson.h>
#include <stdlib.h>

static inline json_t *json_made(json_t *value) {
  if (!value) command_fail(STATUS_OWN_FAILURE, "out of memory for the report.");
  return value;
}

/* These two take over the value. */
static inline void json_put(json_t *object, const char *key, json_t *value) {
  json_made(json_object_set_new(object, key, value) == 0 ? object : NULL);
}

static inline void json_add(json_t *array, json_t *value) {
  json_made(json_array_append_new(array, value) == 0 ? array : NULL);
}

/* Frees the string. */
static inline json_t *json_taking(char *string) {
  json_t *value = json_made(json_string(string));
  free(string);
  return value;
}

/* With no < in it, nothing in the data can end its script element. */
static inline int json_write_escaped(const char *bytes, size_t count, void *stream) {
  for (size_t i = 0; i < count; i++)
    if (bytes[i] == '<')
      fputs("\\u003c", stream);
    else
      fputc(bytes[i], stream);
  return 0;
}

static inline void json_write_in_script(const json_t *value, FILE *stream) {
  json_dump_callback(value, json_write_escaped, stream, JSON_COMPACT);
}
