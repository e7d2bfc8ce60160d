/* The counters as JSON. docs/options.md explains the keys, which are only ever added to. */
#pragma once

#include "base/text.h"

enum { COUNTERS_JSON_BYTES = 1536 };

void counters_add_json(struct text *text);
