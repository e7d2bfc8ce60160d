/* The formats of a comparison. docs/bench.md describes them. */
#pragma once

#include "summary.h"

#include <stdio.h>

typedef void bench_writer(const struct bench *bench, const struct summary *summary, FILE *stream);

bench_writer bench_write_text, bench_write_json, bench_write_markdown, bench_write_html;
