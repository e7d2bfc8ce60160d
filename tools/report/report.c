/* A report from start to finish: its inputs, the choice of format, and its output. */
#include "report.h"

#include "../command.h"
#include "../output_file.h"
#include "../timeline/timeline.h"
#include "base/compiler.h"
#include "family.h"
#include "formats.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DEFAULT_TOP = 10 };

struct report {
  enum report_format format;
  const char *output; /* a file, or NULL for `stream` */
  FILE *stream;
  struct findings findings;
  struct timeline timeline; /* a report is of timelines or of dumps */
};

static enum report_format choose_format(const struct report_flags *flags) {
  static const struct {
    const char *ending;
    enum report_format format;
  } ENDINGS[] = {{".json", REPORT_JSON},
                 {".html", REPORT_HTML},
                 {".htm", REPORT_HTML},
                 {".pprof", REPORT_PPROF},
                 {".pb.gz", REPORT_PPROF}};
  if (flags->format_is_chosen || !flags->output) return flags->format;
  for (size_t i = 0; i < COUNT_OF(ENDINGS); i++) {
    size_t length = strlen(flags->output), ending = strlen(ENDINGS[i].ending);
    if (length > ending && strcasecmp(flags->output + length - ending, ENDINGS[i].ending) == 0)
      return ENDINGS[i].format;
  }
  return flags->format;
}

/* A dump of a process that has ended cannot be made again. */
static void refuse_to_overwrite(const struct report *report, const char *input) {
  if (report->output && output_file_overwrites(report->output, input))
    command_fail(STATUS_USAGE,
                 "the report would overwrite %s, from which it is made. Choose another --output.", input);
}

static void check_debug_directory(const char *path) {
  struct stat status;
  if (stat(path, &status) != 0)
    command_fail(STATUS_USAGE, "cannot use --debug-dir %s: %s.", path, strerror(errno));
  if (!S_ISDIR(status.st_mode))
    command_fail(STATUS_USAGE, "--debug-dir takes a folder, and %s is a file.", path);
}

struct report *report_open(const struct report_flags *flags, FILE *default_stream) {
  struct report *report = ARRAY_NEW(struct report, 1);
  bool to_stdout = flags->output && strcmp(flags->output, "-") == 0;
  *report = (struct report){choose_format(flags),
                            to_stdout ? NULL : flags->output,
                            to_stdout ? stdout : default_stream,
                            {.wants_reachable = flags->reachable,
                             .most_listed = flags->top ? flags->top : DEFAULT_TOP,
                             .symbols.debug_directory = flags->debug_directory},
                            {{0}, {0}}};
  if (report->output)
    free(output_file_prepare(report->output));
  else if (report->format == REPORT_PPROF && isatty(fileno(report->stream)))
    command_fail(STATUS_USAGE, "a pprof profile is not text. Name a file for it with --output.");
  if (flags->debug_directory) check_debug_directory(flags->debug_directory);

  char *complaint = NULL;
  for (size_t i = 0; i < flags->suppression_count; i++) {
    refuse_to_overwrite(report, flags->suppressions[i]);
    complaint = suppressions_load(&report->findings.suppressions, flags->suppressions[i]);
    if (complaint) command_fail(STATUS_USAGE, "%s", complaint);
  }
  if (flags->since) {
    refuse_to_overwrite(report, flags->since);
    report->findings.earlier = dump_read(dump_open(flags->since, &complaint), &complaint);
    if (complaint) command_fail(STATUS_USAGE, "%s %s", flags->since, complaint);
  }
  return report;
}

/* Frees the complaint. NULL stays NULL. */
static char *sentence_about(const char *name, char *complaint) {
  char *sentence = complaint ? command_format("%s %s", name, complaint) : NULL;
  free(complaint);
  return sentence;
}

static _Noreturn void refuse_mixture(void) {
  command_fail(STATUS_USAGE, "timelines and dumps cannot share a report. Make one of each.");
}

static char *add_timeline(struct report *report, const char *path, FILE *file) {
  const struct findings *findings = &report->findings;
  char *complaint = timeline_read(&report->timeline, file, path);
  fclose(file);
  if (!complaint && (findings->dumps.count || findings->earlier)) refuse_mixture();
  if (!complaint && report->format == REPORT_PPROF)
    command_fail(STATUS_USAGE, "%s is a timeline, whose formats are text, json and html.", path);
  return sentence_about(path, complaint);
}

/* Takes over the dump, or the complaint if there is none. */
static char *add_dump(struct report *report, const char *name, struct dump *dump, char *complaint) {
  static const char *const KINDS[] = {[DUMP_OF_LEAKS] = "a leak dump", [DUMP_OF_PROFILE] = "a profile"};
  struct findings *findings = &report->findings;
  if (!dump) return sentence_about(name, complaint);
  if (report->timeline.recordings.count) refuse_mixture();
  const struct dump *other = findings->dumps.count ? findings->dumps.items[0] : findings->earlier;
  if (other && other->kind != dump->kind) {
    char *sentence = command_format("%s is %s, and cannot share a report with %s.", name, KINDS[dump->kind],
                                    KINDS[other->kind]);
    dump_free(dump);
    return sentence;
  }
  ARRAY_ADD(findings->dumps, dump);
  return NULL;
}

char *report_add_file(struct report *report, const char *path) {
  refuse_to_overwrite(report, path);
  char *complaint = NULL;
  FILE *file = dump_open(path, &complaint);
  if (file && timeline_may_begin_with(ungetc(getc(file), file))) return add_timeline(report, path, file);
  struct dump *dump = dump_read(file, &complaint);
  return add_dump(report, path, dump, complaint);
}

char *report_add_bytes(struct report *report, const char *name, const void *bytes, size_t size) {
  char *complaint = NULL;
  struct dump *dump = dump_parse(bytes, size, &complaint);
  return add_dump(report, name, dump, complaint);
}

bool report_last_is_outdated(const struct report *report) {
  struct dump *const *dumps = report->findings.dumps.items;
  size_t last = report->findings.dumps.count - 1;
  for (size_t i = 0; i < last; i++)
    if (dumps[i]->pid == dumps[last]->pid && family_is_earlier(dumps[last], dumps[i])) return true;
  return false;
}

void report_add_gap(struct report *report, long long pid, const char *reason) {
  findings_add_gap(&report->findings, pid, reason);
}

/* Always a stream of its own, since standard error has no buffer. */
static FILE *open_output(const struct report *report) {
  if (report->output) return fopen(report->output, "we");
  fflush(report->stream);
  int descriptor = dup(fileno(report->stream));
  return descriptor < 0 ? NULL : fdopen(descriptor, "w");
}

static void write_timeline(struct report *report, FILE *stream) {
  struct timeline *timeline = &report->timeline;
  for (size_t i = 0; i < report->findings.gaps.count; i++)
    ARRAY_ADD(timeline->notes, gap_describe(&report->findings.gaps.items[i]));
  timeline_sort(timeline);
  json_t *summary = timeline_summary(timeline);
  if (report->format == REPORT_HTML) {
    timeline_write_html(timeline, summary, stream);
  } else if (report->format == REPORT_JSON) {
    json_dumpf(summary, stream, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    fputc('\n', stream);
  } else {
    timeline_write_text(summary, report->findings.most_listed, stream);
  }
  json_decref(summary);
}

static bool write_output(struct report *report) {
  static void (*const WRITERS[])(const struct findings *, FILE *) = {[REPORT_TEXT] = write_text,
                                                                     [REPORT_JSON] = write_json,
                                                                     [REPORT_HTML] = write_html,
                                                                     [REPORT_PPROF] = write_pprof};
  FILE *stream = open_output(report);
  if (!stream) return false;
  if (report->timeline.recordings.count)
    write_timeline(report, stream);
  else
    WRITERS[report->format](&report->findings, stream);
  bool failed = ferror(stream);
  return fclose(stream) == 0 && !failed;
}

bool report_finish(struct report *report) {
  struct findings *findings = &report->findings;
  bool is_timeline = report->timeline.recordings.count;
  if (!is_timeline) findings_analyse(findings);
  if (!write_output(report))
    command_fail(STATUS_OWN_FAILURE, "cannot write %s: %s. Name another place with --output.",
                 report->output ? report->output : "the report", strerror(errno));
  if (report->output && is_timeline) {
    command_warn("the report is in %s.", report->output);
  } else if (report->output) {
    char *summary = findings_summary(findings);
    command_warn("%s The report is in %s.", summary, report->output);
    free(summary);
  }
  bool leaks = leaked_of(findings->totals).blocks > 0;
  findings_free(findings);
  timeline_free(&report->timeline);
  free(report);
  return leaks;
}
