/* The flags of `gleaner bench`. */
#pragma once

#include "bench.h"

/* A mistake, or --help, ends the command. */
struct bench_settings bench_settings_read(char **arguments);

void bench_settings_print_flags(void);
