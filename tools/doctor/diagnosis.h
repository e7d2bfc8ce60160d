/* What `gleaner doctor` finds, and the parts that find it. */
#pragma once

#include "base/options.h"

#include <jansson.h>

/* A note is a lack that gleaner works around. With a problem it does not work, or not as it was asked to. */
enum severity { SEVERITY_OK, SEVERITY_NOTE, SEVERITY_PROBLEM };

/* Starts as the JSON document with an empty list of checks. Each part adds its figures to it. */
struct diagnosis {
  json_t *document;
  enum severity worst;
};

/* The sentence may hold any bytes. `remedy` may be NULL. */
void diagnosis_add(struct diagnosis *diagnosis, const char *topic, enum severity severity, const char *remedy,
                   const char *format, ...) __attribute__((format(printf, 5, 6)));

void diagnose_collector(struct diagnosis *diagnosis, const struct options *options);
void diagnose_limits(struct diagnosis *diagnosis, const struct options *options);
void diagnose_program(struct diagnosis *diagnosis, const char *path);

/* The command runs itself with this flag, preloaded, to have something to collect. */
#define TRIAL_FLAG "--be-the-trial"
int diagnosis_be_the_trial(void);
