/* What an audit found: the counters of its processes, summed, and the verdict on them. */
#include "audit_findings.h"

#include "base/bits.h"
#include "command.h"

#include <string.h>

void audit_findings_add(struct audit_findings *findings, json_t *counters, pid_t program) {
  json_int_t pid = 0, cycles = 0, events = 0, unreachable = 0, peak = 0;
  json_t *suspended = NULL;
  if (json_unpack(counters, "{sI sI sI sI sI so}", "pid", &pid, "cycles", &cycles, "hidden_pointer_events",
                  &events, "unreachable_bytes", &unreachable, "heap_peak_bytes", &peak, "reclaim_suspended",
                  &suspended) != 0) {
    findings->unreadable_processes++;
    return;
  }
  findings->processes++;
  findings->cycles += cycles;
  findings->hidden_pointer_events += events;
  findings->unreachable_bytes += unreachable;
  findings->heap_peak_bytes += peak;
  findings->program_reported |= pid == program;
  if (json_is_string(suspended) && !findings->doubt[0])
    snprintf(findings->doubt, sizeof findings->doubt, "%s", json_string_value(suspended));
}

static const char *plural(long long count, const char *ending) {
  return count == 1 ? "" : ending;
}

static void print_size(FILE *stream, long long bytes) {
  if (bytes >= (long long)MIB)
    fprintf(stream, "%.1f MiB (%lld bytes)", (double)bytes / (double)MIB, bytes);
  else
    fprintf(stream, "%lld byte%s", bytes, plural(bytes, "s"));
}

/* Says why part of the run went unseen, if it did. */
static bool report_gaps(const struct audit_findings *findings, const struct child_outcome *outcome,
                        FILE *stream) {
  if (outcome->signal)
    fprintf(stream,
            "NO VERDICT: the program was killed by signal %d (%s) before it could report.\n"
            "Audit a run that ends by exiting.\n",
            outcome->signal, strsignal(outcome->signal));
  else if (findings->unreadable_processes)
    fprintf(stream, "NO VERDICT: the counters of %lld process%s could not be read. Is the disk full?\n",
            findings->unreadable_processes, plural(findings->unreadable_processes, "es"));
  else if (!findings->program_reported)
    fputs("NO VERDICT: the program left no counters, so gleaner was probably not preloaded into it.\n"
          "That happens to static and set-uid programs, and after a launcher clears the environment.\n",
          stream);
  else if (findings->doubt[0])
    fprintf(stream, "NO VERDICT: gleaner could not see every pointer, and would stop reclaiming:\n%s\n",
            findings->doubt);
  else if (outcome->left_offspring)
    fputs("NO VERDICT: processes that the program started are still running, and are not counted.\n"
          "Keep a server in the foreground, and stop it so that it exits.\n",
          stream);
  else
    return false;
  return true;
}

static void report_nothing_hidden(const struct audit_findings *findings, FILE *stream) {
  if (!findings->heap_peak_bytes) {
    fputs("Nothing to judge: the program did not allocate, or has a malloc of its own.\n", stream);
    return;
  }
  /* Each process runs one cycle as it exits, and can free nothing after that one. */
  if (findings->cycles > findings->processes)
    fputs("No hidden pointer was seen in this run.\n", stream);
  else
    fputs("Too short a run to look for hidden pointers: no cycle ran before the exit.\n"
          "Give the program more work, or force cycles with --stress 64K.\n",
          stream);
  fputs("Reclaiming would recover ", stream);
  print_size(stream, findings->unreachable_bytes);
  fputs(" that nothing points to.\n"
        "An audit cannot see a hidden pointer that is used but never freed, one that is hidden only\n"
        "between two cycles, code that this run did not reach, or a child that was killed, called\n"
        "exec or was not preloaded.\n",
        stream);
}

int audit_findings_report(const struct audit_findings *findings, const struct child_outcome *outcome,
                          FILE *stream) {
  fprintf(stream, "gleaner audit: %lld process%s, %lld cycle%s.\n", findings->processes,
          plural(findings->processes, "es"), findings->cycles, plural(findings->cycles, "s"));
  if (findings->hidden_pointer_events) {
    fprintf(stream,
            "Reclaiming is UNSAFE for this program: it hides pointers. It freed %lld block%s to which\n"
            "no pointer could be found, so gleaner could reuse memory that it still needs.\n"
            "Do not run it in the modes reclaim or ignore-free.\n",
            findings->hidden_pointer_events, plural(findings->hidden_pointer_events, "s"));
    return STATUS_HIDDEN_POINTERS;
  }
  if (report_gaps(findings, outcome, stream)) return outcome->status ? outcome->status : STATUS_INCOMPLETE;
  if (outcome->status)
    fprintf(stream, "The program failed with status %d, so the run may not be typical.\n", outcome->status);
  report_nothing_hidden(findings, stream);
  return outcome->status;
}
