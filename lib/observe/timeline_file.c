/* The file of a timeline. Each write replaces the closing bracket and ends with a new one, so a process that
 * is killed leaves valid JSON. Processes that were given the same name share the file, through two locks that
 * belong to the open file and so end with the process:
 *
 * TURN: byte 1 is locked while a process finds the end and writes.
 * PRESENCE: each process that has the file open holds a read lock on byte 0. A new process empties the file
 *   only if nobody is present, and if it did not begin the file itself before an exec. */
#include "observe/timeline_file.h"

#include "observe/timeline_format.h"
#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "os/thread.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PRESENCE_BYTE, TURN_BYTE };
enum { NAME_BYTES = 64 };
#define TURN_PATIENCE_NS (200 * MILLISECOND_NS)

static long lock_byte(int descriptor, off_t byte, short type) {
  struct flock lock = {.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
  return OS_SYSCALL(SYS_fcntl, descriptor, F_OFD_SETLK, &lock);
}

/* A file system without locks has no contention to show. */
static bool take_turn(int descriptor) {
  uint64_t deadline_ns = os_now_ns() + TURN_PATIENCE_NS;
  for (unsigned round = 0; lock_byte(descriptor, TURN_BYTE, F_WRLCK) == -EAGAIN; os_back_off(&round))
    if (os_now_ns() > deadline_ns) return false;
  return true;
}

/* The 22nd field of the kernel's line. With the id it names a process for good, and exec keeps it. */
static void add_start_time(struct text *text) {
  char line[TIMELINE_LINE_BYTES] = "";
  int descriptor = os_open("/proc/self/stat", O_RDONLY);
  os_read(descriptor, line, sizeof line - 1);
  os_close(&descriptor);
  const char *at = strrchr(line, ')');
  for (int field = 2; at && field < 22; field++) at = strchr(at + 1, ' ');
  for (; at && at[1] >= '0' && at[1] <= '9'; at++) text_add_char(text, at[1]);
}

/* As far as it is the same before and after an exec. */
static void add_identity(struct text *text) {
  text_add(text,
           "{\"name\":\"process_name\",\"ph\":\"M\",\"pid\":%d,\"args\":{\"schema\":%d,\"format\":"
           "\"" TIMELINE_FORMAT "\",\"started\":\"",
           os_pid(), TIMELINE_VERSION);
  add_start_time(text);
  text_add(text, "\",\"name\":");
}

static void add_heading(struct text *text) {
  const char *path = os_first_arguments()[0] ? os_first_arguments()[0] : "";
  const char *slash = strrchr(path, '/');
  char bytes[NAME_BYTES];
  struct text name = text_in(bytes, sizeof bytes);
  /* JSON must be UTF-8, which the name need not be. */
  for (const char *at = slash ? slash + 1 : path; *at && !name.truncated; at++)
    text_add_char(&name, *at >= ' ' && *at <= '~' ? *at : '?');
  add_identity(text);
  text_add_json(text, bytes);
  text_add(text, "}}\n");
}

static bool was_begun_by_this_process(int descriptor) {
  char bytes[TIMELINE_LINE_BYTES], found[TIMELINE_LINE_BYTES];
  struct text own = text_in(bytes, sizeof bytes);
  add_identity(&own);
  return os_read_at(descriptor, found, own.length, 1) == (long)own.length &&
         !memcmp(found, bytes, own.length);
}

static long open_file(struct timeline_file *file) {
  char name[OPTION_PATH_BYTES];
  struct text expanded = text_in(name, sizeof name);
  log_expand_path(&expanded, file->path);
  int descriptor = expanded.truncated ? -ENAMETOOLONG : os_open(name, O_RDWR | O_CREAT | O_NONBLOCK);
  if (descriptor < 0) return descriptor;
  struct stat status = {0};
  OS_SYSCALL(SYS_newfstatat, descriptor, "", &status, AT_EMPTY_PATH);
  long error = !S_ISREG(status.st_mode) ? -ESPIPE : take_turn(descriptor) ? 0 : -EAGAIN;
  if (error) {
    os_close(&descriptor);
    return error;
  }
  if (file->may_replace && lock_byte(descriptor, PRESENCE_BYTE, F_WRLCK) != -EAGAIN &&
      !was_begun_by_this_process(descriptor))
    OS_SYSCALL(SYS_ftruncate, descriptor, 0);
  lock_byte(descriptor, PRESENCE_BYTE, F_RDLCK);
  file->may_replace = false;
  file->descriptor = descriptor;
  return 0;
}

/* Where the last whole event ends: before the bracket, or before a line that a process died in writing. */
static long find_end(int descriptor, long size) {
  char tail[TIMELINE_LINE_BYTES + 2];
  long start = (long)saturating_sub((size_t)size, sizeof tail);
  long count = os_read_at(descriptor, tail, sizeof tail, (uint64_t)start);
  while (count >= 2 && (tail[count - 2] != '}' || tail[count - 1] != '\n')) count--;
  return count < 0 ? count : count >= 2 ? start + count : start ? -EBADMSG : 0;
}

static long write_lines(struct timeline_file *file, long end, struct text *lines) {
  long error = OS_SYSCALL(SYS_lseek, file->descriptor, end, SEEK_SET);
  if (error < 0) return error;
  if (!file->has_heading || !end) {
    char bytes[TIMELINE_LINE_BYTES];
    struct text heading = text_in(bytes, sizeof bytes);
    text_add_char(&heading, end ? ',' : '[');
    add_heading(&heading);
    text_add(&heading, "]\n");
    error = log_write_all(file->descriptor, &heading);
    if (error) return error;
    OS_SYSCALL(SYS_lseek, file->descriptor, -2, SEEK_CUR);
  }
  text_add(lines, "]\n");
  return log_write_all(file->descriptor, lines);
}

/* With the turn. */
static long add_lines(struct timeline_file *file, struct text *lines) {
  long size = OS_SYSCALL(SYS_lseek, file->descriptor, 0, SEEK_END);
  long end = size < 0 ? size : find_end(file->descriptor, size);
  if (end < 0) return end;
  long error = write_lines(file, end, lines);
  if (error) {
    OS_SYSCALL(SYS_lseek, file->descriptor, end, SEEK_SET);
    if (end) log_write_all(file->descriptor, &(struct text){.bytes = "]\n", .length = 2});
  }
  long new_size = OS_SYSCALL(SYS_lseek, file->descriptor, 0, SEEK_CUR);
  if (new_size >= 0 && (error || new_size < size)) OS_SYSCALL(SYS_ftruncate, file->descriptor, new_size);
  file->has_heading |= !error;
  return error;
}

long timeline_file_add(struct timeline_file *file, struct text *lines) {
  long error = file->descriptor < 0 ? open_file(file) : take_turn(file->descriptor) ? 0 : -EAGAIN;
  if (error) return error;
  error = add_lines(file, lines);
  lock_byte(file->descriptor, TURN_BYTE, F_UNLCK);
  return error;
}

bool timeline_file_is_private(const struct timeline_file *file) {
  for (const char *at = file->path; (at = strchr(at, '%')) && at[1]; at += 2)
    if (at[1] == 'p') return true;
  return false;
}
