/* Any file is either refused as a timeline or gives a report in each format, with shares from 0 to 1. */
#include "../../tools/timeline/timeline.h"
#include "fuzz.h"

static void check_shares(const json_t *process) {
  const json_t *windows = json_object_get(process, "mmu");
  for (size_t i = 0; i < json_array_size(windows); i++) {
    double pauses = json_real_value(json_object_get(json_array_get(windows, i), "pauses"));
    double worst = json_real_value(json_object_get(json_array_get(windows, i), "worst_thread"));
    REQUIRE(worst >= 0 && worst <= pauses && pauses <= 1);
  }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  FILE *file = fmemopen((void *)data, size, "r"), *nowhere = fopen("/dev/null", "we");
  REQUIRE(file && nowhere);
  struct timeline timeline = {0};
  char *complaint = timeline_read(&timeline, file, "input");
  REQUIRE((complaint == NULL) == (timeline.recordings.count > 0));
  timeline_sort(&timeline);
  json_t *summary = timeline_summary(&timeline);
  for (size_t i = 0; i < timeline.recordings.count; i++)
    check_shares(json_array_get(json_object_get(summary, "processes"), i));
  timeline_write_text(summary, SIZE_MAX, nowhere);
  timeline_write_html(&timeline, summary, nowhere);
  json_decref(summary);
  timeline_free(&timeline);
  free(complaint);
  fclose(nowhere);
  fclose(file);
  return 0;
}
