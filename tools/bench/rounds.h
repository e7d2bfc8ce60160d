/* The order of the runs, and the judgement of each. */
#pragma once

#include "bench.h"

/* Fills in every contender's samples and outcome. Returns early if the command is interrupted. */
void rounds_run(struct bench *bench);
