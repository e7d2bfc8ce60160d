/* Gathers the counters and the messages that gleaner leaves in each process of a run. */
#include "counters.h"

#include "../command.h"
#include "../output_file.h"
#include "../report/printable.h"
#include "contenders.h"
#include "summary.h"

#include <dirent.h>
#include <fcntl.h>
#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void add_file(string_list *settings, const char *variable, const char *folder, const char *name) {
  char *pattern = output_file_in(folder, name);
  ARRAY_ADD(*settings, command_format("%s=%s", variable, pattern));
  free(pattern);
}

void counters_add_settings(string_list *settings, const char *folder) {
  add_file(settings, "GLEANER_STATS", folder, "counters.%p");
  add_file(settings, "GLEANER_LOG", folder, "log.%p");
}

static void add_counters(FILE *stream, struct sample *sample) {
  json_t *counters = json_loadf(stream, 0, NULL);
  for (enum figure figure = FIGURE_CYCLES; counters && figure <= FIGURE_RECLAIMED_BYTES; figure++) {
    double value = json_number_value(json_object_get(counters, FIGURE_KINDS[figure].key));
    double so_far = fmax(sample->figures[figure], 0);
    sample->figures[figure] = figure == FIGURE_PAUSE_MAX_NS ? fmax(so_far, value) : so_far + value;
  }
  json_decref(counters);
}

static void add_messages(FILE *stream, struct contender *contender) {
  char line[1024];
  while (fgets(line, sizeof line, stream)) {
    const char *prefix_end = strstr(line, "]: "), *message = prefix_end ? prefix_end + 3 : NULL;
    if (!message || strncmp(message, "gc ", 3) == 0 || strncmp(message, "pacer: ", 7) == 0) continue;
    char *shown = printable_bytes(message, strcspn(message, "\n"));
    contender_note(contender, command_format("gleaner said: %s", shown));
    free(shown);
  }
}

void counters_collect(const char *folder, struct contender *contender, struct sample *sample) {
  DIR *files = opendir(folder);
  for (const struct dirent *entry = NULL; files && (entry = readdir(files));) {
    bool is_log = strncmp(entry->d_name, "log.", 4) == 0;
    if (!is_log && strncmp(entry->d_name, "counters.", 9) != 0) continue;
    int descriptor = openat(dirfd(files), entry->d_name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    FILE *stream = descriptor < 0 ? NULL : fdopen(descriptor, "r");
    if (stream && is_log) add_messages(stream, contender);
    if (stream && !is_log) add_counters(stream, sample);
    if (stream) fclose(stream);
    unlinkat(dirfd(files), entry->d_name, 0);
  }
  if (files) closedir(files);
}
