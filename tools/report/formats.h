/* The formats of a report. The caller checks the stream for errors. */
#pragma once

#include "findings.h"

#include <stdio.h>

void write_text(const struct findings *findings, FILE *stream);
void write_json(const struct findings *findings, FILE *stream);
void write_html(const struct findings *findings, FILE *stream);
void write_pprof(const struct findings *findings, FILE *stream);
