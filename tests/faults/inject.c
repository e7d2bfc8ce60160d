/* Runs a program preloaded, as its tracer, and makes some of the system calls that the library makes fail.
 *
 *   inject LIBRARY survey PROGRAM...                  prints the kind of each call that can fail
 *   inject LIBRARY KIND,FIRST,COUNT PROGRAM...        fails COUNT calls of that kind, from the FIRST on
 *
 * A kind is a call's name with its detail, such as openat:maps. The exit status is the program's. */
#include "calls.h"
#include "filter.h"
#include "hazard.h"

#include <limits.h>
#include <stdio.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>

struct plan {
  const char *library;
  const char *kind; /* NULL for a survey */
  long first, count, seen;
  uintptr_t code_start, code_end;
};

/* Forks keep the address, and the program does not exec again. */
static void find_code(struct plan *plan, pid_t thread) {
  char line[PATH_MAX + 128];
  snprintf(line, sizeof line, "/proc/%d/maps", thread);
  FILE *maps = fopen(line, "r");
  CHECK(maps);
  while (fgets(line, sizeof line, maps)) {
    if (!strstr(line, " r-xp ") || !strstr(line, basename(plan->library))) continue;
    char *rest;
    plan->code_start = strtoul(line, &rest, 16);
    plan->code_end = strtoul(rest + 1, NULL, 16);
  }
  fclose(maps);
}

/* The last part of the path, without the digits of an id. */
static void describe_path(pid_t thread, uintptr_t address, char *text, size_t room) {
  char path[PATH_MAX] = "";
  for (size_t at = 0; at == strlen(path) && at + 2 * sizeof(long) < sizeof path; at += sizeof(long)) {
    long word = ptrace(PTRACE_PEEKDATA, thread, address + at, 0);
    memcpy(path + at, &word, sizeof word);
  }
  const char *name = basename(path);
  snprintf(text, room, ":%.60s", name + strspn(name, "0123456789"));
}

static void describe(const struct call *call, pid_t thread, const struct user_regs_struct *registers,
                     char *kind, size_t room) {
  uintptr_t arguments[] = {0, registers->rdi, registers->rsi, registers->rdx};
  size_t length = (size_t)snprintf(kind, room, "%s", call->name);
  if (call->number == SYS_openat)
    describe_path(thread, arguments[call->detail], kind + length, room - length);
  else if (call->detail)
    snprintf(kind + length, room - length, ":%#x", (unsigned)arguments[call->detail]);
}

static void on_call(struct plan *plan, pid_t thread) {
  struct user_regs_struct registers;
  if (ptrace(PTRACE_GETREGS, thread, 0, &registers) != 0) return; /* killed by its process's exit */
  if (!plan->code_end) find_code(plan, thread);
  if (registers.rip < plan->code_start || registers.rip >= plan->code_end) return;
  const struct call *call = call_by_number((long)registers.orig_rax);
  if (!call) printf("unlisted: %llu\n", registers.orig_rax);
  if (!call || !call->error) return;

  char kind[128];
  describe(call, thread, &registers, kind, sizeof kind);
  if (!plan->kind) printf("call: %s\n", kind);
  if (!plan->kind || strcmp(kind, plan->kind) != 0) return;
  plan->seen++;
  if (plan->seen < plan->first || plan->seen - plan->first >= plan->count) return;
  if (plan->seen == plan->first) printf("injected: %s\n", kind);
  registers.orig_rax = ULLONG_MAX;
  registers.rax = (unsigned long long)-call->error;
  ptrace(PTRACE_SETREGS, thread, 0, &registers);
}

/* The filter stops the program only at the calls of interest, so that the others keep their timing. */
static void become_program(const struct plan *plan, char **command) {
  struct filter filter = {0};
  if (plan->kind) {
    const struct call *call = call_by_name(plan->kind);
    CHECK(call);
    filter_add(&filter, call->number, SECCOMP_RET_TRACE);
  }
  const struct sock_fprog *program =
      filter_finish(&filter, plan->kind ? SECCOMP_RET_ALLOW : SECCOMP_RET_TRACE);
  CHECK(setenv("LD_PRELOAD", plan->library, 1) == 0);
  CHECK(ptrace(PTRACE_TRACEME, 0, 0, 0) == 0 && raise(SIGSTOP) == 0);
  CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, program) == 0);
  CHECK(execv(command[0], command) == 0);
}

static int trace(struct plan *plan, pid_t program) {
  long options = PTRACE_O_TRACESECCOMP | PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEEXEC |
                 PTRACE_O_EXITKILL;
  int status;
  CHECK(waitpid(program, &status, 0) == program && ptrace(PTRACE_SETOPTIONS, program, 0, options) == 0);
  CHECK(ptrace(PTRACE_CONT, program, 0, 0) == 0);
  for (;;) {
    pid_t thread = waitpid(-1, &status, __WALL);
    CHECK(thread > 0);
    if (WIFSTOPPED(status)) {
      int event = status >> 16;
      if (event == PTRACE_EVENT_SECCOMP) on_call(plan, thread);
      /* Each new thread starts with a SIGSTOP that is meant for the tracer. */
      long pass_on = event || WSTOPSIG(status) == SIGSTOP ? 0 : WSTOPSIG(status);
      ptrace(PTRACE_CONT, thread, 0, pass_on);
    } else if (thread == program) {
      return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    }
  }
}

int main(int argc, char **argv) {
  CHECK(argc > 3);
  setlinebuf(stdout);
  struct plan plan = {.library = argv[1]};
  if (strcmp(argv[2], "survey") != 0) {
    char *numbers = argv[2];
    plan.kind = strsep(&numbers, ",");
    CHECK(numbers);
    plan.first = strtol(numbers, &numbers, 10);
    plan.count = strtol(numbers + 1, NULL, 10);
  }
  pid_t program = fork();
  CHECK(program >= 0);
  if (program == 0) become_program(&plan, argv + 3);
  return trace(&plan, program);
}
