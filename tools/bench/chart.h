/* The charts of the HTML page, as SVG. page.css gives them their colours. */
#pragma once

#include "summary.h"

#include <stdio.h>

void chart_write_rss(const struct bench *bench, FILE *stream);

/* A row for each allocator, with a dot for each run. */
void chart_write_spread(const struct bench *bench, enum figure figure, FILE *stream);

/* The text stays text, also in an attribute. */
void chart_write_escaped(const char *before, const char *text, const char *after, FILE *stream);
