/* `gleaner doctor`: what works on this machine and for a program, why not, and the remedy. */
#include "diagnosis.h"

#include "../flags.h"
#include "../own_flags.h"
#include "../program.h"
#include "../report/json_values.h"
#include "../report/printable.h"

#include <string.h>

enum { FORMAT_TEXT, FORMAT_JSON };
enum { FINDING_COLUMN = 22, STATUS_PROBLEM = 1 };

void diagnosis_add(struct diagnosis *diagnosis, const char *topic, enum severity severity, const char *remedy,
                   const char *format, ...) {
  static const char *const SEVERITIES[] = {"ok", "note", "problem"};
  va_list arguments;
  va_start(arguments, format);
  char *finding = NULL;
  if (vasprintf(&finding, format, arguments) < 0) command_fail(STATUS_OWN_FAILURE, "out of memory.");
  va_end(arguments);
  json_add(json_object_get(diagnosis->document, "checks"),
           json_pack("{ss ss so ss?}", "topic", topic, "status", SEVERITIES[severity], "finding",
                     json_taking(printable(finding)), "remedy", remedy));
  free(finding);
  if (severity > diagnosis->worst) diagnosis->worst = severity;
}

static const char *field(const json_t *check, const char *key) {
  return json_string_value(json_object_get(check, key));
}

static void print_text(const struct diagnosis *diagnosis) {
  static const char *const VERDICTS[] = {"No problem was found.",
                                         "No problem was found. The notes are optional.",
                                         "There is a problem: see above."};
  const json_t *checks = json_object_get(diagnosis->document, "checks");
  for (size_t i = 0; i < json_array_size(checks); i++) {
    const json_t *check = json_array_get(checks, i);
    printf("%-7s  %-12s %s\n", field(check, "status"), field(check, "topic"), field(check, "finding"));
    if (field(check, "remedy")) flags_print_wrapped(field(check, "remedy"), FINDING_COLUMN);
  }
  printf("\n%s\n", VERDICTS[diagnosis->worst]);
}

static char **read_own_flag(void *format, char **arguments) {
  if (own_flag_is(*arguments, "--format"))
    return own_flag_choice(arguments, (const char *[]){"text", "json", NULL}, "text or json", format);
  own_flag_refuse_mistyped(*arguments, (const char *[]){"--format", NULL});
  return NULL;
}

static int doctor_main(char **arguments) {
  if (*arguments && strcmp(*arguments, TRIAL_FLAG) == 0) return diagnosis_be_the_trial();
  int format = FORMAT_TEXT;
  struct options options;
  char **program =
      flags_read_with(&DOCTOR_SUBCOMMAND, arguments, (struct own_flags){read_own_flag, &format}, &options);
  /* The program's own arguments do not matter, but this is hardly one of them. */
  if (program[0] && program[1] && own_flag_is(program[1], "--format") &&
      (program == arguments || strcmp(program[-1], "--") != 0))
    read_own_flag(&format, program + 1);
  char *path = *program ? program_find(*program) : NULL;

  struct diagnosis diagnosis = {json_made(json_pack("{si s[]}", "schema", 1, "checks")), SEVERITY_OK};
  diagnose_collector(&diagnosis, &options);
  diagnose_limits(&diagnosis, &options);
  if (path) diagnose_program(&diagnosis, path);
  free(path);
  json_put(diagnosis.document, "ok", json_boolean(diagnosis.worst != SEVERITY_PROBLEM));

  if (format == FORMAT_TEXT) {
    print_text(&diagnosis);
  } else {
    json_dumpf(diagnosis.document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
    putchar('\n');
  }
  json_decref(diagnosis.document);
  if (fflush(stdout) != 0) command_finish_output();
  return diagnosis.worst == SEVERITY_PROBLEM ? STATUS_PROBLEM : EXIT_SUCCESS;
}

static void print_help(void) {
  printf("Usage: gleaner doctor [--format text|json] [options] [PROGRAM]\n\n%s\n"
         "Options:\n  --format FORMAT\n      text or json. The default is text.\n",
         DOCTOR_SUBCOMMAND.description);
  flags_print_options();
}

const struct subcommand DOCTOR_SUBCOMMAND = {
    .name = "doctor",
    .summary = "Say what works here and for a program, and what to do if not.",
    .description = "Tries the library and each write tracker, and shows the scan kernel, the memory\n"
                   "limit and the CPU quota that a program would get here with these options. For\n"
                   "PROGRAM, which is not run, it says whether preloading can take effect.\n\n"
                   "The exit status is 1 if there is a problem, and 0 if there are only notes.\n",
    .print_help = print_help,
    .main = doctor_main,
};
