/* The process's threads and descriptors, as /proc shows them. */
#include "os/tasks.h"

#include "base/text.h"
#include "os/file.h"
#include "os/signals.h"

#include <dirent.h>
#include <pthread.h>
#include <string.h>
#include <sys/stat.h>

enum { READ_BYTES = 2048 };

/* The folder has a link for each thread, besides the two of any folder. */
long os_task_count(void) {
  struct stat status = {0};
  long error = OS_SYSCALL(SYS_newfstatat, AT_FDCWD, "/proc/self/task", &status, 0);
  if (error) return error;
  return status.st_nlink > 2 ? (long)status.st_nlink - 2 : -ENOTSUP;
}

static int number_named(const char *name) {
  unsigned number = 0;
  for (; *name >= '0' && *name <= '9'; name++) number = number * 10 + (unsigned)(*name - '0');
  return *name ? -1 : (int)number;
}

long os_list_numbers(const char *folder, void (*visit)(void *context, int number), void *context) {
  int descriptor = os_open(folder, O_RDONLY | O_DIRECTORY);
  if (descriptor < 0) return descriptor;
  _Alignas(struct dirent64) char bytes[READ_BYTES] = "";
  long count = 0;
  while ((count = OS_SYSCALL(SYS_getdents64, descriptor, bytes, sizeof bytes)) > 0) {
    for (long at = 0; at < count;) {
      const struct dirent64 *entry = (const void *)(bytes + at);
      int number = number_named(entry->d_name);
      if (number >= 0) visit(context, number);
      at += entry->d_reclen;
    }
  }
  os_close(&descriptor);
  return count;
}

static int hex_digit(char character) {
  if (character >= '0' && character <= '9') return character - '0';
  return character >= 'a' && character <= 'f' ? character - 'a' + 10 : -1;
}

bool line_hex_field(const char *line, const char *label, uint64_t *value) {
  const char *at = strstr(line, label);
  if (!at) return false;
  at += strlen(label);
  at += strspn(at, " \t");
  if (hex_digit(*at) < 0) return false;
  for (*value = 0; hex_digit(*at) >= 0; at++) *value = *value << 4 | (uint64_t)hex_digit(*at);
  return true;
}

static const char *after(const char *line, const char *prefix) {
  return strncmp(line, prefix, strlen(prefix)) == 0 ? line + strlen(prefix) : NULL;
}

static void read_status_line(void *context, const char *line) {
  struct task_status *status = context;
  const char *state = after(line, "State:\t");
  if (state) status->state = *state;
  if (after(line, "Name:\tiou-")) status->serves_io_uring = true;
  if (after(line, "SigPnd:")) line_hex_field(line, ":", &status->pending);
  if (after(line, "SigBlk:")) line_hex_field(line, ":", &status->blocked);
}

long os_task_status(int tid, struct task_status *status) {
  char bytes[48];
  struct text path = text_in(bytes, sizeof bytes);
  text_add(&path, "/proc/self/task/%d/status", tid);
  *status = (struct task_status){0};
  long error = os_read_lines(bytes, read_status_line, status);
  /* Any thread may take the name, but the kernel's also block every signal. */
  if (~(status->blocked | signal_bit(SIGKILL) | signal_bit(SIGSTOP))) status->serves_io_uring = false;
  return error;
}

/* The kernel names a thread's clock by the complement of its id, above three bits for the kind of clock. */
int os_libc_tid(void) {
  clockid_t clock = 0;
  return pthread_getcpuclockid(pthread_self(), &clock) == 0 ? ~(clock >> 3) : 0;
}
