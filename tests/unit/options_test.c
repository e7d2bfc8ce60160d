/* Options are read as people type them, and a bad one changes nothing and gets one line. */
#include "base/bits.h"
#include "base/options.h"

#include <setjmp.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

struct sample {
  const char *text;
  uint64_t value;
};

static char complaint[OPTION_COMPLAINT_BYTES];
static int complaints;

static void keep_complaint(const char *line) {
  snprintf(complaint, sizeof complaint, "%s", line);
  complaints++;
}

static struct options read_one(const char *name, const char *value, bool is_good) {
  char entry[256];
  snprintf(entry, sizeof entry, "%s=%s", name, value);
  struct options options = options_default();
  complaints = 0;
  if (options_read_environment(&options, (char *[]){entry, NULL}, keep_complaint) != is_good)
    fail_msg("'%s' was %s", entry, is_good ? "refused" : "accepted");
  assert_int_equal(complaints, !is_good);
  return options;
}

#define ASSERT_READ_AS(name, field, ...)                                                                     \
  do {                                                                                                       \
    const struct sample samples[] = {__VA_ARGS__};                                                           \
    for (size_t i = 0; i < COUNT_OF(samples); i++)                                                           \
      assert_int_equal(read_one(name, samples[i].text, true).field, samples[i].value);                       \
  } while (0)

#define ASSERT_REFUSED(name, field, ...)                                                                     \
  do {                                                                                                       \
    const char *const texts[] = {__VA_ARGS__};                                                               \
    for (size_t i = 0; i < COUNT_OF(texts); i++) {                                                           \
      assert_int_equal(read_one(name, texts[i], false).field, options_default().field);                      \
      assert_ptr_equal(strstr(complaint, name "="), complaint);                                              \
      assert_null(strchr(complaint, '\n'));                                                                  \
    }                                                                                                        \
  } while (0)

static void sizes(void **state) {
  (void)state;
  ASSERT_READ_AS("GLEANER_STRESS", stress_bytes, {"512M", 512 * MIB}, {"512MiB", 512 * MIB},
                 {"512Mi", 512 * MIB}, {"512mb", 512000000}, {"512 MB", 512000000}, {"1.5g", 1536 * MIB},
                 {".5k", 512}, {"0.1kB", 100}, {"2T", 2048 * GIB}, {"4096", 4096}, {"4096 bytes", 4096},
                 {"010", 10}, {"18446744073709551615", UINT64_MAX}, {"Off", 0}, {"16\u00a0MiB", 16 * MIB});
  ASSERT_REFUSED("GLEANER_STRESS", stress_bytes, "M", ".", "-1", "1.5", "1,5G", "1,000", "1.000", "1 000",
                 "1e6", "0x10", "16MM", "16M 2", "18446744073709551616", "16384P", "16\nQ", "50%");
}

static void durations(void **state) {
  (void)state;
  ASSERT_READ_AS("GLEANER_PAUSE_GOAL", pause_goal_ns, {"5ms", 5000000}, {"0.25 MS", 250000},
                 {"300us", 300000}, {"300µs", 300000}, {"2s", 2 * SECOND_NS}, {"60min", 3600 * SECOND_NS},
                 {"0", 1});
  ASSERT_REFUSED("GLEANER_PAUSE_GOAL", pause_goal_ns, "5", "0.5", "ms", "-1ms", "61min", "1,5ms", "1ms 5us");
}

static void percentages(void **state) {
  (void)state;
  ASSERT_READ_AS("GLEANER_GROWTH_PERCENT", growth_percent, {"50", 50}, {"200%", 200}, {"200 %", 200},
                 {"50.0", 50}, {"0", 0}, {"OFF", GROWTH_OFF}, {"1000000", 1000000});
  ASSERT_REFUSED("GLEANER_GROWTH_PERCENT", growth_percent, "-1", "0.5", "2x", "%", "1000001",
                 "18446744073709551615");
}

static void limits(void **state) {
  (void)state;
  ASSERT_READ_AS("GLEANER_MEMORY_LIMIT", memory_limit.kind, {"", LIMIT_AUTO}, {"Auto", LIMIT_AUTO},
                 {"OFF", LIMIT_OFF}, {"max", LIMIT_OFF}, {"80%", LIMIT_PERCENT}, {"512Mi", LIMIT_BYTES});
  ASSERT_READ_AS("GLEANER_MEMORY_LIMIT", memory_limit.amount, {"80%", 80}, {"100 %\r", 100},
                 {"512Mi", 512 * MIB}, {"1.5 GB", 1500000000}, {"65536", 64 * KIB});
  ASSERT_REFUSED("GLEANER_MEMORY_LIMIT", memory_limit.kind, "0", "512", "0.8", "0%", "101%", "%", "-1",
                 "1,5G", "2000P");
  ASSERT_READ_AS("GLEANER_HEAP_HARD_LIMIT", heap_hard_limit_bytes, {"32m", 32 * MIB}, {"Off", 0});
  ASSERT_REFUSED("GLEANER_HEAP_HARD_LIMIT", heap_hard_limit_bytes, "0", "512", "80%", "auto");
  assert_string_equal(read_one("GLEANER_CGROUP", "\"/My Group\"\r", true).cgroup_path, "/My Group");
  assert_null(read_one("GLEANER_CGROUP", "AUTO", true).cgroup_path);
}

static void choices_lists_and_switches(void **state) {
  (void)state;
  ASSERT_READ_AS("GLEANER_MODE", mode, {"reclaim", MODE_RECLAIM}, {"IGNORE_FREE", MODE_IGNORE_FREE},
                 {"audit", MODE_AUDIT});
  ASSERT_READ_AS("GLEANER_TRACKER", tracker, {"auto", TRACKER_AUTO}, {"userfaultfd", TRACKER_USERFAULTFD},
                 {"mprotect", TRACKER_MPROTECT}, {"none", TRACKER_NONE}, {"Soft_Dirty", TRACKER_SOFT_DIRTY},
                 {"barrier", TRACKER_BARRIER});
  ASSERT_READ_AS("GLEANER_ROOTS", roots, {"all", ROOTS_ALL}, {"Declared", ROOTS_DECLARED});
  ASSERT_READ_AS("GLEANER_SCAN", scan, {"AVX512", SCAN_AVX512}, {"avx2", SCAN_AVX2}, {"scalar", SCAN_SCALAR});
  ASSERT_READ_AS("GLEANER_POINTERS", pointers, {"", POINTERS_ANY}, {"aligned", POINTERS_ALIGNED});
  ASSERT_READ_AS("GLEANER_ON_DOUBT", on_doubt, {"", ON_DOUBT_SUSPEND}, {"continue", ON_DOUBT_CONTINUE});
  ASSERT_READ_AS("GLEANER_TRACE", trace, {"gc", TRACE_GC}, {"Pacer, gc,", TRACE_GC | TRACE_PACER},
                 {"none", 0});
  ASSERT_READ_AS("GLEANER_VERIFY", verify, {"1", true}, {"True", true}, {"0", false}, {"no", false});
  ASSERT_REFUSED("GLEANER_MODE", mode, "ignore", "audits", "audit reclaim");
  ASSERT_REFUSED("GLEANER_TRACE", trace, "gc,all", "gc,none");
  ASSERT_REFUSED("GLEANER_VERIFY", verify, "2");
}

static void what_environment_files_leave_behind(void **state) {
  (void)state;
  ASSERT_READ_AS("GLEANER_MODE", mode, {" audit\t", MODE_AUDIT}, {"audit\r", MODE_AUDIT},
                 {"\"audit\"\r", MODE_AUDIT}, {"' audit '", MODE_AUDIT}, {"\"\"", MODE_RECLAIM});
  ASSERT_READ_AS("\ufeffGLEANER_MODE ", mode, {" audit", MODE_AUDIT});
  ASSERT_REFUSED("GLEANER_MODE", mode, "\"audit", "\"audit'");
}

static void file_names(void **state) {
  (void)state;
  assert_string_equal(read_one("GLEANER_LOG", " /tmp/My Log=%p\r", true).log_path, "/tmp/My Log=%p");
  assert_null(read_one("GLEANER_LOG", "STDERR", true).log_path);
  assert_null(read_one("GLEANER_STATS", "none", true).stats_path);
  assert_string_equal(read_one("GLEANER_TIMELINE", "run-%p.json", true).timeline_path, "run-%p.json");
}

static void unknown_names(void **state) {
  (void)state;
  read_one("GLEANER_TRAKER", "none", false);
  assert_non_null(strstr(complaint, "GLEANER_TRAKER is not an option. Did you mean GLEANER_TRACKER?"));
  read_one("GLEANER_COLOUR", "1", false);
  assert_null(strstr(complaint, "Did you mean"));
  assert_non_null(strstr(complaint, "GLEANER_VERIFY."));
  assert_int_equal(read_one("gleaner_mode", "audit", false).mode, MODE_RECLAIM);
  assert_non_null(strstr(complaint, "GLEANER_MODE must be written in capitals"));
  read_one("gleaner_home", "/opt", true);
  read_one("GLEANERS", "1", true);
  read_one("MY_GLEANER_MODE", "fast", true);
}

static void every_variable_is_read_despite_bad_ones(void **state) {
  (void)state;
  struct options options = options_default();
  complaints = 0;
  char *environment[] = {"GLEANER_SCAN=sse", "PATH=/bin",          "GLEANER_",
                         "GLEANER_VERIFY",   "GLEANER_MODE=audit", NULL};
  assert_false(options_read_environment(&options, environment, keep_complaint));
  assert_int_equal(complaints, 2);
  assert_int_equal(options.mode, MODE_AUDIT);
  assert_true(options_read_environment(&options, NULL, keep_complaint));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(sizes),
      cmocka_unit_test(durations),
      cmocka_unit_test(percentages),
      cmocka_unit_test(limits),
      cmocka_unit_test(choices_lists_and_switches),
      cmocka_unit_test(what_environment_files_leave_behind),
      cmocka_unit_test(file_names),
      cmocka_unit_test(unknown_names),
      cmocka_unit_test(every_variable_is_read_despite_bad_ones),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
