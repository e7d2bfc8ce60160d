/* `gleaner bench`: checks all that can be checked before the first run, runs, and writes the reports. */
#include "../command.h"
#include "../drop_box.h"
#include "../flags.h"
#include "../output_file.h"
#include "../report/printable.h"
#include "base/bits.h"
#include "contenders.h"
#include "rounds.h"
#include "settings.h"
#include "tree.h"
#include "writers.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define MOST_COPIED_INPUT_BYTES GIB
enum { STATUS_SOME_FAILED = 1 };

static bench_writer *const WRITERS[] = {[BENCH_TEXT] = bench_write_text,
                                        [BENCH_JSON] = bench_write_json,
                                        [BENCH_MARKDOWN] = bench_write_markdown,
                                        [BENCH_HTML] = bench_write_html};

static bool is_dash(const char *path) {
  return path && strcmp(path, "-") == 0;
}

static _Noreturn void refuse_input(const char *path, const char *reason) {
  command_fail(STATUS_USAGE, "cannot replay --input %s: %s. Name a file that you can read.", printable(path),
               reason);
}

/* A pipe can be read only once, so it is copied. Returns a name by which each run can open the input anew. */
static char *keep_input(const char *path) {
  int source = is_dash(path) ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
  struct stat status;
  if (source < 0 || fstat(source, &status) != 0) refuse_input(path, strerror(errno));
  if (!is_dash(path) && (S_ISREG(status.st_mode) || (S_ISCHR(status.st_mode) && !isatty(source)))) {
    close(source);
    return command_format("%s", path);
  }
  int copy = memfd_create("input", MFD_CLOEXEC);
  char buffer[1 << 16];
  size_t total = 0;
  for (ssize_t count = 0; (count = read(source, buffer, sizeof buffer)) != 0;) {
    if (count < 0 || write(copy, buffer, (size_t)count) != count) refuse_input(path, strerror(errno));
    total += (size_t)count;
    if (total > MOST_COPIED_INPUT_BYTES) refuse_input(path, "a stream may hold 1 GiB at most");
  }
  return command_format("/proc/self/fd/%d", copy);
}

static void check_output(const char *path, const char *input) {
  if (!path || is_dash(path)) return;
  free(output_file_prepare(path));
  if (input && output_file_overwrites(path, input))
    command_fail(STATUS_USAGE, "the report would overwrite the input, %s. Choose another file.",
                 printable(input));
}

static void check_files(struct bench_settings *settings) {
  check_output(settings->output, settings->input);
  for (size_t i = 0; i < BENCH_FORMAT_COUNT; i++) check_output(settings->exports[i], settings->input);
  int waiting = 0;
  if (settings->input)
    settings->input = keep_input(settings->input);
  else if (!isatty(STDIN_FILENO) && ioctl(STDIN_FILENO, FIONREAD, &waiting) == 0 && waiting > 0)
    command_warn("the program does not get this standard input. To replay it in each run, add --input -.");
}

static void check_surroundings(void) {
  /* The descriptors that a job hands on must not have the numbers that they are moved to. */
  for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
    if (fcntl(descriptor, F_GETFD) < 0) open("/dev/null", O_RDONLY);
  flags_read_environment();
  if (!tree_can_be_walked())
    command_fail(STATUS_OWN_FAILURE,
                 "cannot read /proc/thread-self/children. bench needs /proc to be mounted, and a "
                 "kernel with CONFIG_PROC_CHILDREN.");
}

static bool write_report(const struct bench *bench, const struct summary *summary, enum bench_format format,
                         const char *path) {
  FILE *stream = is_dash(path) ? stdout : fopen(path, "we");
  if (stream) WRITERS[format](bench, summary, stream);
  bool written = stream && fflush(stream) == 0 && !ferror(stream);
  if (stream && stream != stdout) written &= fclose(stream) == 0;
  if (!written)
    command_warn("cannot write %s: %s. Name another place for the report.",
                 is_dash(path) ? "to standard output" : path, strerror(errno));
  return written;
}

/* One that fails does not keep the others from being written. */
static bool write_reports(const struct bench *bench) {
  const struct bench_settings *settings = &bench->settings;
  struct summary summary = summary_make(bench);
  bool written = true, stdout_is_taken = is_dash(settings->output);
  for (enum bench_format format = 0; format < BENCH_FORMAT_COUNT; format++) {
    if (settings->exports[format])
      written &= write_report(bench, &summary, format, settings->exports[format]);
    stdout_is_taken |= is_dash(settings->exports[format]);
  }
  if (settings->output) written &= write_report(bench, &summary, settings->format, settings->output);
  if (!stdout_is_taken)
    written &= write_report(bench, &summary, settings->output ? BENCH_TEXT : settings->format, "-");
  summary_free(&summary);
  return written;
}

static int bench_main(char **arguments) {
  static struct bench bench; /* it lives as long as the command */
  bench.settings = bench_settings_read(arguments);
  check_surroundings();
  contenders_choose(&bench);
  check_files(&bench.settings);

  bench.folder = drop_box_open();
  rounds_run(&bench);
  drop_box_close();

  if (!write_reports(&bench)) return STATUS_OWN_FAILURE;
  if (bench.interruption) return STATUS_SIGNAL_BASE + bench.interruption;
  foreach (contender, bench.contenders)
    if (contender->outcome) return STATUS_SOME_FAILED;
  return EXIT_SUCCESS;
}

static void print_help(void) {
  printf("Usage: gleaner bench [options] -- PROGRAM [ARGUMENT...]\n\n%s\nOptions:\n",
         BENCH_SUBCOMMAND.description);
  bench_settings_print_flags();
}

const struct subcommand BENCH_SUBCOMMAND = {
    .name = "bench",
    .summary = "Compare allocators on a program: time, memory and pauses.",
    .description = "Runs PROGRAM many times under each allocator, in turns, and gives each ratio to\n"
                   "glibc with a confidence interval. An allocator gets no figures if it does not\n"
                   "really serve malloc, or if a run fails or prints something else than on glibc.\n"
                   "Ctrl-C ends the runs and reports those so far.\n\n"
                   "The exit status is 0 if every allocator has figures, and 1 if not.\n",
    .print_help = print_help,
    .main = bench_main,
};
