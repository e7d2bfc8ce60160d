/* Any environment entry leaves the options in range; a bad one leaves them alone and gets one whole line. */
#include "base/bits.h"
#include "base/options.h"
#include "fuzz.h"

#include <string.h>

static int complaints;

static void check_complaint(const char *line) {
  REQUIRE(!strpbrk(line, "\r\n\x1b"));
  REQUIRE(strlen(line) > 0 && line[strlen(line) - 1] == '.');
  complaints++;
}

static bool are_default(const struct options *options) {
  struct options usual = options_default();
  return options->mode == usual.mode && options->growth_percent == usual.growth_percent &&
         options->pause_goal_ns == usual.pause_goal_ns && options->tracker == usual.tracker &&
         options->scan == usual.scan && options->pointers == usual.pointers &&
         options->on_doubt == usual.on_doubt && options->trace == usual.trace &&
         options->stress_bytes == usual.stress_bytes && options->verify == usual.verify &&
         options->log_path == usual.log_path && options->stats_path == usual.stats_path;
}

static void check_entry(const char *prefix, const char *name, const char *rest) {
  char *entry = NULL;
  REQUIRE(asprintf(&entry, "%s%s%s%s", prefix, name, *name ? "=" : "", rest) >= 0);
  struct options options = options_default();
  complaints = 0;
  bool good = options_read_environment(&options, (char *[]){entry, NULL}, check_complaint);
  free(entry);

  REQUIRE(complaints == !good);
  REQUIRE(good || are_default(&options));
  REQUIRE(options.mode <= MODE_AUDIT && options.tracker <= TRACKER_NONE && options.scan <= SCAN_SCALAR);
  REQUIRE(options.growth_percent <= 1000000 || options.growth_percent == GROWTH_OFF);
  REQUIRE(options.pause_goal_ns > 0 && options.pause_goal_ns <= 3600 * SECOND_NS);
  REQUIRE(options.trace <= (TRACE_GC | TRACE_PACER));
  REQUIRE(!options.log_path || strlen(options.log_path) < OPTION_PATH_BYTES);
  REQUIRE(!options.stats_path || strlen(options.stats_path) < OPTION_PATH_BYTES);
}

/* The input is tried as a whole entry, as a name, and as the value of each option. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  char *text = strndup((const char *)data, size);
  REQUIRE(text);
  check_entry("", "", text);
  check_entry("GLEANER_", "", text);
  for (const struct option_spec *spec = OPTION_TABLE; spec->name; spec++)
    if (spec->apply) check_entry("GLEANER_", spec->name, text);
  free(text);
  return 0;
}
