/* Whether the collector works here, and with which tracker and scan kernel. The verdicts come from real
 * cycles in a preloaded process, so they cannot differ from what a program will get. The kernel is asked only
 * to explain a failure. */
#include "diagnosis.h"

#include "../library.h"
#include "../report/json_values.h"
#include "base/bits.h"
#include "errand.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

struct trial {
  json_t *counters; /* NULL if it wrote none */
  char *output;
  int signal; /* that ended it, or 0 */
};

int diagnosis_be_the_trial(void) {
  static void *volatile latest;
  for (size_t i = 0; i < 2 * KIB; i++) latest = malloc(KIB);
  return latest ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* A pause goal that no stop can meet sends even this small heap to the tracker. The user's files and limits
 * are not for the trial. */
static struct trial run_trial(const char *tracker) {
  char *choice = tracker ? command_format("GLEANER_TRACKER=%s", tracker) : NULL;
  const char *const settings[] = {"GLEANER_MODE=reclaim",
                                  "GLEANER_STRESS=512K",
                                  "GLEANER_PAUSE_GOAL=1us",
                                  "GLEANER_STATS=/proc/self/fd/1",
                                  "GLEANER_HEAP_HARD_LIMIT=off",
                                  "GLEANER_MEMORY_LIMIT=off",
                                  "GLEANER_LOG",
                                  "GLEANER_TRACE",
                                  "GLEANER_PROFILE",
                                  "GLEANER_TIMELINE",
                                  choice,
                                  NULL};
  int status = 0;
  struct trial trial = {.output = errand_run((const char *[]){"/proc/self/exe", "doctor", TRIAL_FLAG, NULL},
                                             settings, &status)};
  free(choice);
  trial.signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
  const char *start = strstr(trial.output, "{\n");
  if (start && !status) trial.counters = json_loads(start, JSON_DISABLE_EOF_CHECK, NULL);
  return trial;
}

static void free_trial(struct trial *trial) {
  json_decref(trial->counters);
  free(trial->output);
}

static const char *text_of(const struct trial *trial, const char *key) {
  const char *text = json_string_value(json_object_get(trial->counters, key));
  return text ? text : "";
}

static bool is_filtered(void) {
  return prctl(PR_GET_SECCOMP) > 0;
}

static bool kernel_is_before(long major, long minor) {
  struct utsname system = {0};
  uname(&system);
  char *rest = NULL;
  long own_major = strtol(system.release, &rest, 10);
  return own_major != major ? own_major < major : strtol(rest + (*rest == '.'), NULL, 10) < minor;
}

struct lack {
  const char *reason, *remedy;
};

#define ALLOW_THE_CALL                                                                                       \
  "Allow userfaultfd in the container's seccomp profile, or in the service's SystemCallFilter. "             \
  "docs/containers.md shows how."

static struct lack explain_userfaultfd(void) {
  if (kernel_is_before(6, 7)) return (struct lack){"this kernel is too old", "Use Linux 6.7 or later."};
  int descriptor = (int)syscall(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY), error = errno;
  if (descriptor >= 0) {
    close(descriptor);
    return (struct lack){
        "the call is allowed, but no cycle could track writes with it",
        "It needs a kernel with CONFIG_PTE_MARKER_UFFD_WP, /proc, and leave to start a thread."};
  }
  if (is_filtered()) return (struct lack){"a seccomp filter denies the call", ALLOW_THE_CALL};
  if (error == ENOSYS) return (struct lack){"this kernel lacks the call", "Use one with CONFIG_USERFAULTFD."};
  return (struct lack){"the call is refused", "Allow it in the policy of SELinux or AppArmor."};
}

static struct lack explain_soft_dirty(void) {
  if (access("/proc/self/clear_refs", W_OK) != 0 || access("/proc/self/pagemap", R_OK) != 0)
    return (struct lack){"/proc/self/clear_refs or pagemap cannot be used",
                         "Mount /proc writable, on a kernel with CONFIG_PROC_PAGE_MONITOR."};
  return (struct lack){"no cycle could track writes with it",
                       "It needs a kernel with CONFIG_MEM_SOFT_DIRTY, and leave to start a thread."};
}

static struct lack explain_mprotect(void) {
  return (struct lack){"no cycle could track writes with it",
                       "It needs 'ulimit -d unlimited', and leave to start a thread."};
}

static void diagnose_trackers(struct diagnosis *diagnosis, const char *in_use) {
  static const struct {
    const char *name, *remark;
    struct lack (*explain)(void);
  } TRACKERS[] = {
      {"userfaultfd", "", explain_userfaultfd},
      {"soft-dirty", "", explain_soft_dirty},
      {"mprotect", ", but only on request, since a program can notice it", explain_mprotect},
  };
  json_t *results = json_object();
  bool better_works = false;
  for (size_t i = 0; i < COUNT_OF(TRACKERS); i++) {
    const char *name = TRACKERS[i].name;
    struct trial trial = strcmp(name, in_use) == 0 ? (struct trial){0} : run_trial(name);
    bool works = strcmp(name, in_use) == 0 || strcmp(name, text_of(&trial, "tracker")) == 0;
    json_put(results, name, json_boolean(works));
    if (works) {
      diagnosis_add(diagnosis, name, SEVERITY_OK, NULL, "Works%s.", TRACKERS[i].remark);
    } else {
      struct lack lack = trial.signal == SIGSYS ? (struct lack){"a seccomp filter kills for trying it",
                                                                i == 0 ? ALLOW_THE_CALL : NULL}
                                                : TRACKERS[i].explain();
      diagnosis_add(diagnosis, name, SEVERITY_NOTE, lack.remedy, "Not available%s: %s.",
                    better_works ? ", and not needed" : "", lack.reason);
    }
    better_works |= works;
    free_trial(&trial);
  }
  json_put(diagnosis->document, "trackers", results);
}

static void diagnose_choice(struct diagnosis *diagnosis, enum tracker_choice choice, const char *in_use) {
  json_put(diagnosis->document, "tracker", json_string(in_use));
  if (strcmp(in_use, "none") != 0)
    diagnosis_add(diagnosis, "tracker", SEVERITY_OK, NULL, "%s: marking runs beside the program.", in_use);
  else if (choice == TRACKER_NONE)
    diagnosis_add(diagnosis, "tracker", SEVERITY_OK, NULL, "none, as asked: each cycle marks in one stop.");
  else if (choice == TRACKER_AUTO)
    diagnosis_add(
        diagnosis, "tracker", SEVERITY_NOTE,
        "For short pauses, make userfaultfd or soft-dirty available, or set GLEANER_TRACKER=mprotect.",
        "none: each cycle marks in one stop, so pauses grow with the heap.");
  else
    diagnosis_add(diagnosis, "tracker", SEVERITY_PROBLEM,
                  choice == TRACKER_BARRIER ? "barrier is only for linked programs that declare it."
                                            : "Make it available, or leave the choice at auto.",
                  "none: the one that GLEANER_TRACKER asks for cannot be used.");
}

static void diagnose_scan(struct diagnosis *diagnosis, enum scan_choice choice, const struct trial *trial) {
  static const char *const NAMES[] = {
      [SCAN_AVX512] = "avx512", [SCAN_AVX2] = "avx2", [SCAN_SCALAR] = "scalar"};
  const char *name = text_of(trial, "scan");
  json_put(diagnosis->document, "scan", json_string(name));
  if (choice != SCAN_AUTO && strcmp(name, NAMES[choice]) != 0)
    diagnosis_add(diagnosis, "scan kernel", SEVERITY_PROBLEM, "Leave GLEANER_SCAN at auto.",
                  "%s: this processor lacks the instructions for %s.", name, NAMES[choice]);
  else if (choice == SCAN_AUTO && strcmp(name, NAMES[SCAN_SCALAR]) == 0)
    diagnosis_add(diagnosis, "scan kernel", SEVERITY_NOTE,
                  "In a virtual machine, pass the host's processor through, as with QEMU's -cpu host.",
                  "scalar: this processor lacks AVX2, so marking is slower.");
  else
    diagnosis_add(diagnosis, "scan kernel", SEVERITY_OK, NULL, "%s%s.", name, choice ? ", as asked" : "");
}

static void diagnose_library(struct diagnosis *diagnosis, const struct trial *trial) {
  char *path = library_find(LIBRARY_NAME, LIBRARY_FOLDER_IN_BUILD);
  if (trial->signal == SIGSYS)
    diagnosis_add(
        diagnosis, "library", SEVERITY_PROBLEM,
        "Have the filter return an error instead, as with systemd's SystemCallErrorNumber=EPERM. If "
        "the call is userfaultfd, GLEANER_TRACKER=soft-dirty also avoids it.",
        "A seccomp filter kills a process for a system call that %s makes.", path);
  else if (trial->signal)
    diagnosis_add(diagnosis, "library", SEVERITY_PROBLEM,
                  "Try it with no other library in LD_PRELOAD, and with more memory.",
                  "A trial under %s ended with the signal '%s'.", path, strsignal(trial->signal));
  else if (!trial->counters)
    diagnosis_add(diagnosis, "library", SEVERITY_PROBLEM,
                  "Install it again, on a file system that is not mounted noexec.",
                  "%s did not serve a trial. %.*s", path, (int)strcspn(trial->output, "\n"), trial->output);
  else if (*text_of(trial, "reclaim_suspended"))
    diagnosis_add(diagnosis, "library", SEVERITY_PROBLEM, "docs/safety.md says what gleaner needs.",
                  "%s loads, but stops reclaiming: %s.", path, text_of(trial, "reclaim_suspended"));
  else if (!json_integer_value(json_object_get(trial->counters, "reclaimed_bytes")))
    diagnosis_add(diagnosis, "library", SEVERITY_PROBLEM, "Remove other allocators from /etc/ld.so.preload.",
                  "%s loads, but reclaimed nothing in a trial.", path);
  else
    diagnosis_add(diagnosis, "library", SEVERITY_OK, NULL, "%s reclaimed memory in a trial.", path);
  free(path);
}

void diagnose_collector(struct diagnosis *diagnosis, const struct options *options) {
  library_preload();
  struct trial trial = run_trial(NULL);
  diagnose_library(diagnosis, &trial);
  if (trial.counters) diagnose_choice(diagnosis, options->tracker, text_of(&trial, "tracker"));
  if (trial.counters || trial.signal) diagnose_trackers(diagnosis, text_of(&trial, "tracker"));
  if (trial.counters) diagnose_scan(diagnosis, options->scan, &trial);
  free_trial(&trial);
}
