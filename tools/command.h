/* What the parts of the `gleaner` command share: its subcommands, exit statuses and messages. */
#pragma once

enum {
  STATUS_USAGE = 2,
  STATUS_LEAKS = 23,
  STATUS_HIDDEN_POINTERS = 24,
  STATUS_INCOMPLETE = 25,
  /* As env and the shells use them. */
  STATUS_OWN_FAILURE = 125,
  STATUS_CANNOT_RUN = 126,
  STATUS_NOT_FOUND = 127,
  STATUS_SIGNAL_BASE = 128,
};

struct subcommand {
  const char *name;
  const char *summary;     /* one line */
  const char *description; /* wrapped, for its own --help */
  /* Prints all of that help. NULL if it takes a program and the library's options, and nothing else. */
  void (*print_help)(void);
  /* Gets the words after its name, ending in NULL. Returns the exit status. */
  int (*main)(char **arguments);
};

extern const struct subcommand RUN_SUBCOMMAND, BENCH_SUBCOMMAND, AUDIT_SUBCOMMAND, LEAKS_SUBCOMMAND,
    REPORT_SUBCOMMAND, STAT_SUBCOMMAND, DOCTOR_SUBCOMMAND;

/* One line on standard error, after "gleaner: ". */
void command_warn(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void command_fail(int status, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* These end the command if memory is short. The caller frees the string. */
char *command_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
void command_set_variable(const char *name, const char *value);

/* Ends the command after it has printed help or its version. */
_Noreturn void command_finish_output(void);
