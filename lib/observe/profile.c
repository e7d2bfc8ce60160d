/* The heap profile. Other threads go on counting meanwhile. */
#include "observe/profile.h"

#include "collect/collector.h"
#include "observe/dump_writer.h"
#include "observe/sampler.h"
#include "observe/unwinder.h"
#include "os/file.h"
#include "os/log.h"
#include "os/thread.h"

#include <string.h>
#include <sys/stat.h>

static char kept_path[OPTION_PATH_BYTES];

void profile_keep_path(const char *path) {
  log_keep_path(kept_path, path);
}

static void write_samples(struct dump_writer *writer, size_t id, const struct stack_samples *samples) {
  /* What has ended is read first, so that it is never more than what was allocated. */
  const struct amount *const amounts[] = {&samples->reclaimed, &samples->freed, &samples->allocated};
  uint64_t blocks[3];
  uint64_t bytes[3];
  for (size_t i = 0; i < COUNT_OF(amounts); i++) {
    blocks[i] = atomic_load(&amounts[i]->blocks);
    bytes[i] = atomic_load(&amounts[i]->bytes);
  }
  const uint64_t fields[][2] = {{blocks[2], bytes[2]},
                                {blocks[2] - blocks[1] - blocks[0], bytes[2] - bytes[1] - bytes[0]},
                                {blocks[0], bytes[0]}};
  dump_number(writer, DUMP_SAMPLES);
  dump_number(writer, id);
  for (size_t i = 0; i < COUNT_OF(fields); i++) {
    dump_number(writer, (fields[i][0] + SAMPLER_BLOCK_PARTS / 2) / SAMPLER_BLOCK_PARTS);
    dump_number(writer, fields[i][1]);
  }
}

/* With the stacks locked. Each is written, since any may get its first sample between the two passes. */
static long write_profile(int descriptor, enum dump_occasion occasion) {
  static char buffer[8 * KIB];
  struct dump_writer writer = dump_begin(descriptor, buffer, sizeof buffer, DUMP_OF_PROFILE, occasion);
  if (!unwinder_is_loaded()) dump_text_record(&writer, DUMP_INCOMPLETE, UNWINDER_IS_MISSING);
  dump_modules(&writer);
  for (size_t id = 0; id <= stacks_count(); id++) dump_stack(&writer, id);
  for (size_t id = 0; id <= stacks_count(); id++) {
    const struct stack_samples *samples = sampler_samples_of(id);
    if (samples) write_samples(&writer, id, samples);
  }
  return dump_end(&writer);
}

long profile_dump(int descriptor, enum dump_occasion occasion) {
  stacks_lock();
  long error = write_profile(descriptor, occasion);
  stacks_unlock();
  return error;
}

static long write_named(const char *name, enum dump_occasion occasion) {
  int descriptor = log_create(name);
  long error = descriptor < 0 ? descriptor : write_profile(descriptor, occasion);
  os_close(&descriptor);
  return error;
}

static long replace_file(enum dump_occasion occasion) {
  static char name[OPTION_PATH_BYTES + 64];
  static char draft[sizeof name + 64];
  struct text text = text_in(name, sizeof name);
  log_expand_path(&text, kept_path);
  if (occasion == DUMP_AT_EXIT) return write_named(name, occasion);
  /* A device, a pipe or a link must not be renamed over. */
  struct stat status = {0};
  if (OS_SYSCALL(SYS_newfstatat, AT_FDCWD, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
      !S_ISREG(status.st_mode))
    return 0;
  text = text_in(draft, sizeof draft);
  text_add(&text, "%s.%d.new", name, os_pid());
  long error = write_named(draft, occasion);
  if (!error) error = OS_SYSCALL(SYS_renameat, AT_FDCWD, draft, AT_FDCWD, name);
  if (error) OS_SYSCALL(SYS_unlinkat, AT_FDCWD, draft, 0);
  return error;
}

void profile_write_file(enum dump_occasion occasion) {
  static int ended_pid;
  static bool failed_before;
  /* A signal handler that ends the process inside malloc leaves the last file that was written. */
  if (collector_depth) return;
  stacks_lock();
  /* A second thread that exits must not empty the file just as the first ends the process. */
  long error = ended_pid == os_pid() ? 0 : replace_file(occasion);
  if (occasion == DUMP_AT_EXIT) ended_pid = os_pid();
  bool is_news = error && !failed_before;
  failed_before = error;
  stacks_unlock();
  if (is_news)
    log_message("cannot write GLEANER_PROFILE=%.*s: %s.", 300, kept_path, strerrordesc_np((int)-error));
}
