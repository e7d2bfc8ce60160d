/* Turns a dump's stacks and chains into names, when they are first needed. */
#pragma once

#include "findings.h"

/* The process owns the result. */
const struct trace *trace_of(struct findings *findings, struct process *process, uint32_t stack);

/* The caller frees the result and its root. */
struct chain *chain_of(struct findings *findings, struct process *process, const struct dump_chain *record);

/* The code that asked for the memory, as "FUNCTION FILE:LINE". The caller frees it. */
char *trace_describe_caller(const struct trace *trace);

/* The root and each link on one line. The caller frees it. */
char *chain_describe(const struct chain *chain);
