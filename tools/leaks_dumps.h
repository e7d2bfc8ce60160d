/* Takes the dumps of a run or of a running process into a report, and keeps copies if the user wants them. */
#pragma once

#include "child.h"
#include "report/report.h"

#include <dirent.h>

struct dump_intake {
  struct report *report;
  /* Where copies go, or NULL: a folder if it ends in a slash, and otherwise a name in which %p is the process
   * id. A name without %p gets the last dump of the program itself. */
  const char *keep;
  bool copy_failed;
};

/* All that a run left in its folder. Each process that owes a dump becomes a gap in the report. */
void leaks_take_run(struct dump_intake *intake, DIR *folder, const struct child_outcome *outcome,
                    bool with_children);

/* Asks the process. Ends the command if that gives no dump. */
void leaks_take_running(struct dump_intake *intake, pid_t pid);
