/* Finding the process's cgroup, and reading its files and those of its ancestors. */
#include "os/cgroup.h"

#include "base/bits.h"
#include "os/clock.h"
#include "os/file.h"

#include <string.h>
#include <sys/stat.h>

enum { MOST_LEVELS = 64, DEFAULT_PERIOD_US = 100000, SHORT_LINE_BYTES = 128 };
/* A file that the user has put there may be endless. */
#define LONGEST_FILE_BYTES (64 * KIB)
/* A plain file is empty for a moment when it is rewritten. */
#define LONGEST_REWRITE_NS (100 * MILLISECOND_NS)

/* One directory on the way up. */
struct level {
  int directory;
  unsigned number;
  bool is_cgroup, untrusted;
  struct cgroup_reading *reading;
};

void cgroup_name_place(struct cgroup_place *place, const char *directory) {
  char today[OPTION_PATH_BYTES] = "";
  bool anchored = directory[0] != '/' && OS_SYSCALL(SYS_getcwd, today, sizeof today) > 0 && today[0] == '/' &&
                  strlen(today) + 1 + strlen(directory) < sizeof place->memory;
  struct text path = text_in(place->memory, sizeof place->memory);
  text_add(&path, "%s%s%s", anchored ? today : "", anchored ? "/" : "", directory);
  memcpy(place->cpu, place->memory, path.length + 1);
  place->named = true;
}

static bool is_passing(long error) {
  return error == -EMFILE || error == -ENFILE || error == -ENOMEM || error == -EINTR;
}

struct search {
  struct cgroup_member members[2];
  struct text directories[2];
  uint64_t hash;
};

static void visit_membership(void *context, const char *line) {
  struct search *search = context;
  for (size_t i = 0; i < COUNT_OF(search->members); i++) cgroup_parse_membership(&search->members[i], line);
  for (; *line; line++) search->hash = (search->hash + (uint8_t)*line) * 0x100000001b3;
}

/* The last mount that fits wins, since it may cover an earlier one. */
static void visit_mount(void *context, const char *line) {
  struct search *search = context;
  for (size_t i = 0; i < COUNT_OF(search->members); i++)
    cgroup_parse_mount(&search->members[i], line, &search->directories[i]);
}

static NOINLINE bool find_place(struct cgroup_place *place) {
  char paths[2][OPTION_PATH_BYTES];
  char line[OPTION_PATH_BYTES];
  struct search search = {.members = {{"memory", .path = text_in(paths[0], sizeof paths[0])},
                                      {"cpu", .path = text_in(paths[1], sizeof paths[1])}}};
  struct line_reader reader = {line, sizeof line, SIZE_MAX, visit_membership, &search};
  long error = os_read_lines_at(AT_FDCWD, "/proc/thread-self/cgroup", &reader);
  if (error || search.hash == place->membership) return !is_passing(error);
  search.directories[0] = text_in(place->memory, sizeof place->memory);
  search.directories[1] = text_in(place->cpu, sizeof place->cpu);
  reader.visit = visit_mount;
  error = os_read_lines_at(AT_FDCWD, "/proc/thread-self/mountinfo", &reader);
  place->membership = error ? 0 : search.hash;
  return !is_passing(error);
}

/* False if the file is not there. */
static bool read_file(struct level *level, const char *file, line_visitor *visit, void *context) {
  char line[SHORT_LINE_BYTES];
  struct line_reader reader = {line, sizeof line, LONGEST_FILE_BYTES, visit, context};
  long error = os_read_lines_at(level->directory, file, &reader);
  level->untrusted |= is_passing(error);
  level->is_cgroup |= error != -ENOENT;
  return error != -ENOENT && error != -ENODEV && !is_passing(error);
}

struct setting {
  uint64_t amount, period;
  bool has_period, has_text, understood;
};

static void visit_setting(void *context, const char *line) {
  struct setting *setting = context;
  struct value value = value_from(line);
  if (!value.length || setting->has_text) return;
  setting->has_text = true;
  setting->understood = setting->has_period ? cgroup_parse_quota(value, &setting->amount, &setting->period)
                                            : cgroup_parse_amount(value, &setting->amount);
}

/* False, with the amount left alone, unless the file is there and makes sense. */
static bool read_setting(struct level *level, const char *file, struct setting *setting) {
  if (!read_file(level, file, visit_setting, setting)) return false;
  if (setting->understood) return true;
  level->reading->unreadable = (struct cgroup_source){level->number, file};
  level->reading->has_empty_file |= !setting->has_text;
  return false;
}

static uint64_t read_amount(struct level *level, const char *file, uint64_t otherwise) {
  struct setting setting = {0};
  return read_setting(level, file, &setting) && setting.amount != CGROUP_UNLIMITED ? setting.amount
                                                                                   : otherwise;
}

static void visit_stat(void *stat, const char *line) {
  cgroup_parse_stat(stat, line);
}

static void add_limit(struct cgroup_reading *reading, struct cgroup_limit limit) {
  size_t place = reading->limit_count;
  if (place < CGROUP_MOST_LIMITS) reading->limit_count++;
  for (; place && reading->limits[place - 1].bytes > limit.bytes; place--)
    if (place < CGROUP_MOST_LIMITS) reading->limits[place] = reading->limits[place - 1];
  if (place < CGROUP_MOST_LIMITS) reading->limits[place] = limit;
}

static void tighten(struct cgroup_limit *limit, uint64_t bytes, const char *file) {
  if (bytes >= limit->bytes) return;
  limit->bytes = bytes;
  limit->source.file = file;
}

static void read_memory(struct level *level) {
  struct cgroup_limit limit = {.bytes = CGROUP_UNLIMITED, .source.levels_up = level->number};
  tighten(&limit, read_amount(level, "memory.max", CGROUP_UNLIMITED), "memory.max");
  tighten(&limit, read_amount(level, "memory.high", CGROUP_UNLIMITED), "memory.high");
  struct setting old = {0};
  bool is_v1 = read_setting(level, "memory.limit_in_bytes", &old);
  if (is_v1) tighten(&limit, old.amount, "memory.limit_in_bytes");
  if (limit.bytes == CGROUP_UNLIMITED && !(is_v1 && level->number == 0)) return;

  uint64_t used_bytes = read_amount(level, is_v1 ? "memory.usage_in_bytes" : "memory.current", 0);
  struct cgroup_stat stat = {0};
  read_file(level, "memory.stat", visit_stat, &stat);
  /* Version 1 does not say which of the kernel's own memory can be dropped. Where there is much, most can. */
  if (is_v1) stat.droppable_slab_bytes = read_amount(level, "memory.kmem.usage_in_bytes", 0);
  if (stat.inherited_limit_bytes) tighten(&limit, stat.inherited_limit_bytes, "memory.stat");
  limit.held_bytes = saturating_sub(used_bytes, cgroup_droppable_bytes(&stat));
  if (limit.bytes != CGROUP_UNLIMITED) add_limit(level->reading, limit);
}

static void read_cpu(struct level *level) {
  struct setting quota = {.amount = CGROUP_UNLIMITED, .period = DEFAULT_PERIOD_US, .has_period = true};
  const char *file = "cpu.max";
  if (!read_setting(level, file, &quota)) {
    file = "cpu.cfs_quota_us";
    quota.amount = read_amount(level, file, CGROUP_UNLIMITED);
    if (quota.amount != CGROUP_UNLIMITED)
      quota.period = read_amount(level, "cpu.cfs_period_us", DEFAULT_PERIOD_US);
  }
  if (quota.amount > UINT64_MAX / 1000 || !quota.period) return;
  unsigned thousandths = (unsigned)clamp_size(quota.amount * 1000 / quota.period, 1, INT32_MAX);
  struct cgroup_reading *reading = level->reading;
  if (reading->cpu_thousandths && reading->cpu_thousandths <= thousandths) return;
  reading->cpu_thousandths = thousandths;
  reading->cpu_source = (struct cgroup_source){level->number, file};
}

/* A cgroup without the controller has none of its files, but its parent may. */
static bool has_cgroup_file(int directory) {
  static const char *const FILES[] = {"cgroup.procs",   "cgroup.controllers",    "memory.max", "memory.high",
                                      "memory.current", "memory.limit_in_bytes", "cpu.max"};
  struct stat status;
  for (size_t i = 0; i < COUNT_OF(FILES); i++)
    if (OS_SYSCALL(SYS_newfstatat, directory, FILES[i], &status, 0) != -ENOENT) return true;
  return false;
}

/* Returns the error of the first directory, or one that will pass. */
static long walk_up(const char *path, void (*read)(struct level *level), struct cgroup_reading *reading) {
  if (!path[0]) return 0;
  struct level level = {.directory = os_open(path, O_PATH | O_DIRECTORY), .reading = reading};
  for (; level.directory >= 0 && level.number < MOST_LEVELS; level.number++) {
    level.is_cgroup = level.number == 0;
    read(&level);
    if (!level.is_cgroup && !has_cgroup_file(level.directory)) break;
    int child = level.directory;
    level.directory = os_open_at(child, "..", O_PATH | O_DIRECTORY);
    os_close(&child);
  }
  long error = level.directory < 0 && (!level.number || is_passing(level.directory)) ? level.directory : 0;
  os_close(&level.directory);
  return level.untrusted ? -EINTR : error;
}

/* Whether the last reading is a better guide than this one. */
static bool is_being_rewritten(struct cgroup_place *place, const struct cgroup_reading *reading) {
  if (!reading->has_empty_file) {
    place->doubted_until_ns = UINT64_MAX;
    return false;
  }
  uint64_t now_ns = os_now_ns();
  place->doubted_until_ns = min_size(place->doubted_until_ns, now_ns + LONGEST_REWRITE_NS);
  return now_ns < place->doubted_until_ns;
}

bool cgroup_read(struct cgroup_place *place, struct cgroup_reading *reading) {
  *reading = (struct cgroup_reading){0};
  if (!place->named && !find_place(place)) return false;
  long memory_error = walk_up(place->memory, read_memory, reading);
  long cpu_error = walk_up(place->cpu, read_cpu, reading);
  if (!is_passing(memory_error)) reading->directory_error = memory_error;
  /* The mounts may have changed. */
  if (reading->directory_error) place->membership = 0;
  return !is_passing(memory_error) && !is_passing(cpu_error) && !is_being_rewritten(place, reading);
}
