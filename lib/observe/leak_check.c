/* The checks for leaks that a process makes of itself. */
#include "observe/leak_check.h"

#include "collect/collector.h"
#include "observe/hooks.h"
#include "observe/leak_dump.h"
#include "observe/recorder.h"
#include "os/confine.h"
#include "os/file.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/thread.h"

#include <dlfcn.h>
#include <string.h>
#include <unistd.h>

int register_thread_destructor(void (*function)(void *), void *argument,
                               void *symbol) __asm__("__cxa_thread_atexit_impl");

static struct {
  char path[OPTION_PATH_BYTES];
  bool is_folder;
  _Atomic bool ended;
  _Atomic uint32_t busy; /* a check is being made */
  int kept_stderr;       /* or 0 */
} checks;

void leak_check_keep_path(const char *path) {
  log_keep_path(checks.path, path ? path : "gleaner.%p" DUMP_SUFFIX);
  checks.is_folder = checks.path[strlen(checks.path) - 1] == '/';
}

static NOINLINE void set_mark(int pid, const char *suffix, bool present) {
  char name[strlen(checks.path) * 4 + 32];
  struct text text = text_in(name, sizeof name);
  log_expand_path(&text, checks.path);
  text_add(&text, "%d%s", pid, suffix);
  int descriptor = present ? log_create(name) : -1;
  os_close(&descriptor);
  if (!present) OS_SYSCALL(SYS_unlinkat, AT_FDCWD, name, 0);
}

static void mark_started(bool started) {
  set_mark(os_pid(), DUMP_STARTED_SUFFIX, started);
}

void leak_check_note_spawned(int pid) {
  if (checks.is_folder && !collector.options.only_pid && !os_confined())
    set_mark(pid, DUMP_SPAWNED_SUFFIX, true);
}

/* Many programs close standard error in a handler of exit. The destructors of thread-local objects run before
 * those. */
static void keep_stderr(void *unused) {
  enum { ABOVE_THE_HOSTS = 100 };
  (void)unused;
  long copy = os_confined() ? -1 : OS_SYSCALL(SYS_fcntl, STDERR_FILENO, F_DUPFD_CLOEXEC, ABOVE_THE_HOSTS);
  if (copy > 0) checks.kept_stderr = (int)copy;
}

void leak_check_prepare(void) {
  recorder.exit_function = (uintptr_t)dlsym(RTLD_NEXT, "exit");
  hooks_prepare();
  if (checks.is_folder)
    mark_started(true);
  else
    register_thread_destructor(keep_stderr, NULL, &checks);
}

void leak_check_after_fork_in_child(void) {
  STORE_RELAXED(&checks.ended, false);
  STORE_RELAXED(&checks.busy, false);
  if (checks.is_folder && !os_confined()) mark_started(true);
}

static void say_what_was_found(struct leak_totals totals, const char *name) {
  /* A closed standard error is the lowest free number at or above its own. */
  if (checks.kept_stderr && OS_SYSCALL(SYS_fcntl, STDERR_FILENO, F_GETFD) < 0)
    OS_SYSCALL(SYS_fcntl, checks.kept_stderr, F_DUPFD_CLOEXEC, STDERR_FILENO);
  if (totals.error)
    log_message("cannot write the leak dump %.*s: %s.", 300, name, strerrordesc_np((int)-totals.error));
  if (checks.is_folder) return;
  if (totals.doubt) log_message("the search for leaks was not complete: %s.", totals.doubt);
  if (totals.blocks)
    log_message("%zu byte%s leaked in %zu block%s.", totals.bytes, totals.bytes == 1 ? "" : "s",
                totals.blocks, totals.blocks == 1 ? "" : "s");
  else if (!totals.doubt)
    log_message("no leaks.");
  if (!totals.error) log_message("the dump is %.*s. `gleaner report` reads it.", 380, name);
}

static NOINLINE struct leak_totals check_into_file(enum dump_occasion occasion) {
  char name[strlen(checks.path) * 4 + 64];
  struct text text = text_in(name, sizeof name);
  log_expand_path(&text, checks.path);
  if (checks.is_folder) text_add(&text, "%d.%lu" DUMP_SUFFIX, os_pid(), os_random() >> 24);
  int descriptor = log_create(name);
  /* With nowhere to write, the summary is still worth having. */
  const char *skipping =
      hooks_turn_checking_off() ? "the program's __lsan_is_turned_off turned the check off" : NULL;
  struct leak_totals totals = leak_dump(descriptor, occasion, skipping);
  if (descriptor < 0) totals.error = descriptor;
  os_close(&descriptor);
  say_what_was_found(totals, name);
  return totals;
}

static bool check_unless_ended(enum dump_occasion occasion) {
  if (occasion == DUMP_AT_EXIT ? atomic_exchange(&checks.ended, true) : atomic_load(&checks.ended))
    return false;
  struct leak_totals totals = check_into_file(occasion);
  if (occasion == DUMP_AT_EXIT && checks.is_folder && !totals.error) mark_started(false);
  return totals.blocks;
}

/* A thread that exits waits for one that is writing. A signal handler cannot wait for the code under it. */
bool leak_check(enum dump_occasion occasion) {
  static THREAD_LOCAL bool is_checking;
  if (!recorder.stacks || os_confined() || !os_in_own_process()) return false;
  if (is_checking || collector_depth) return check_unless_ended(occasion);
  is_checking = true;
  while (atomic_exchange(&checks.busy, true)) os_futex_wait(&checks.busy, true, WAIT_FOREVER);
  bool found = check_unless_ended(occasion);
  atomic_store(&checks.busy, false);
  os_futex_wake_all(&checks.busy);
  is_checking = false;
  return found;
}
