/* Messages to the user, and files whose names the user gave.
 *
 * Code on a stack of gleaner's must not write to standard error: a worker does not have it, and a write with
 * the world stopped could wait for a stopped reader. Its lines wait in a ring for a host thread. */
#include "os/log.h"

#include "base/options.h"
#include "os/confine.h"
#include "os/file.h"
#include "os/thread.h"

#include <signal.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { LINE_BYTES = 672, WAITING_LINES = 32 };
enum line_state { LINE_EMPTY, LINE_BUSY, LINE_WAITING };

static struct {
  _Atomic size_t added, waiting;
  bool to_file;
  struct {
    _Atomic enum line_state state;
    char bytes[LINE_BYTES];
  } ring[WAITING_LINES];
  char path[OPTION_PATH_BYTES];
} output;

void log_keep_path(char *kept, const char *path) {
  struct text text = text_in(kept, OPTION_PATH_BYTES);
  char directory[OPTION_PATH_BYTES] = "";
  if (path[0] != '/' && OS_SYSCALL(SYS_getcwd, directory, sizeof directory) > 0 && directory[0] == '/') {
    for (const char *at = directory; *at; at++) text_add(&text, *at == '%' ? "%%%c" : "%c", *at);
    text_add_char(&text, '/');
  }
  text_add(&text, "%s", path);
  if (!text.truncated) return;
  text = text_in(kept, OPTION_PATH_BYTES);
  text_add(&text, "%s", path);
}

/* A reader that has gone, or a file at its size limit, must not kill the host. */
long log_write_all(int descriptor, const struct text *text) {
  uint64_t fatal = bit_at(SIGPIPE - 1) | bit_at(SIGXFSZ - 1);
  uint64_t mask = 0;
  OS_SYSCALL(SYS_rt_sigprocmask, SIG_BLOCK, &fatal, &mask, sizeof mask);
  long error = 0;
  for (size_t done = 0; done < text->length && !error;) {
    long written = OS_SYSCALL(SYS_write, descriptor, text->bytes + done, text->length - done);
    if (written > 0)
      done += (size_t)written;
    else if (written != -EINTR)
      error = written ? written : -EIO;
  }
  if (error == -EPIPE || error == -EFBIG)
    OS_SYSCALL(SYS_rt_sigtimedwait, &fatal, NULL, &(struct timespec){0}, sizeof fatal);
  OS_SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
  return error;
}

void log_expand_path(struct text *name, const char *kept) {
  for (const char *at = kept; *at; at++) {
    bool escape = at[0] == '%' && (at[1] == 'p' || at[1] == '%');
    at += escape;
    if (escape && *at == 'p')
      text_add(name, "%d", os_pid());
    else
      text_add_char(name, *at);
  }
}

/* A pipe with no reader is an error, not a wait; one with a reader is waited for. */
int log_create(const char *name) {
  int descriptor = os_open(name, O_WRONLY | O_CREAT | O_NONBLOCK | O_TRUNC);
  if (descriptor >= 0) OS_SYSCALL(SYS_fcntl, descriptor, F_SETFL, 0);
  return descriptor;
}

NOINLINE long log_write_file(const char *kept, const struct text *text, bool append) {
  if (os_confined()) return -EPERM;
  char name[strlen(kept) * 4 + 1]; /* "%p" grows to at most seven digits */
  struct text expanded = text_in(name, sizeof name);
  log_expand_path(&expanded, kept);
  int descriptor = os_open(name, O_WRONLY | O_CREAT | O_NONBLOCK | (append ? O_APPEND : O_TRUNC));
  if (descriptor < 0) return descriptor;
  long error = log_write_all(descriptor, text);
  os_close(&descriptor);
  return error;
}

void log_init(const char *path) {
  output.to_file = path;
  if (path) log_keep_path(output.path, path);
}

static NOINLINE void report_unwritable_log(long error) {
  static _Atomic bool reported;
  if (atomic_exchange(&reported, true)) return;
  char bytes[LINE_BYTES];
  struct text line = text_in(bytes, sizeof bytes);
  text_add(&line, "gleaner[%d]: cannot write GLEANER_LOG=%.*s: %s. Messages go to standard error.\n",
           os_pid(), LINE_BYTES / 2, output.path, strerrordesc_np((int)-error));
  log_write_all(STDERR_FILENO, &line);
}

static void write_line(const struct text *line) {
  if (output.to_file) {
    long error = log_write_file(output.path, line, true);
    if (!error) return;
    report_unwritable_log(error);
  }
  log_write_all(STDERR_FILENO, line);
}

static void leave_line(const struct text *line) {
  size_t index = ADD_RELAXED(&output.added, 1) % WAITING_LINES;
  enum line_state expected = LINE_EMPTY;
  if (!atomic_compare_exchange_strong(&output.ring[index].state, &expected, LINE_BUSY)) return;
  memcpy(output.ring[index].bytes, line->bytes, line->length + 1);
  ADD_RELAXED(&output.waiting, 1);
  STORE_RELEASE(&output.ring[index].state, LINE_WAITING);
}

void log_flush(void) {
  if (LIKELY(!LOAD_RELAXED(&output.waiting)) || os_confined()) return;
  size_t oldest = LOAD_RELAXED(&output.added);
  for (size_t i = 0; i < WAITING_LINES; i++) {
    size_t index = (oldest + i) % WAITING_LINES;
    enum line_state expected = LINE_WAITING;
    if (!atomic_compare_exchange_strong(&output.ring[index].state, &expected, LINE_BUSY)) continue;
    char *bytes = output.ring[index].bytes;
    write_line(&(struct text){.bytes = bytes, .length = strlen(bytes)});
    SUB_RELAXED(&output.waiting, 1);
    STORE_RELEASE(&output.ring[index].state, LINE_EMPTY);
  }
}

void log_message(const char *format, ...) {
  if (os_confined()) return;
  char bytes[LINE_BYTES];
  struct text line = text_in(bytes, sizeof bytes - 1);
  text_add(&line, "gleaner[%d]: ", os_pid());
  va_list arguments;
  va_start(arguments, format);
  text_add_list(&line, format, arguments);
  va_end(arguments);
  line.capacity++;
  text_add_char(&line, '\n');

  if (!os_on_own_stack()) {
    log_flush();
    write_line(&line);
  } else if (!os_on_worker() || !output.to_file || log_write_file(output.path, &line, true) != 0) {
    leave_line(&line);
  }
}

void log_after_fork_in_child(void) {
  if (!LOAD_RELAXED(&output.added)) return;
  for (size_t i = 0; i < WAITING_LINES; i++) STORE_RELAXED(&output.ring[i].state, LINE_EMPTY);
  STORE_RELAXED(&output.waiting, 0);
}
