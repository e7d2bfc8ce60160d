/* The parsers of /proc/PID/cgroup, mountinfo and a cgroup's files. */
#include "os/cgroup_parse.h"

#include "base/bits.h"

#include <string.h>

/* Version 1 has no word for "none". Below this, sums of a few amounts cannot overflow. */
#define LEAST_UNLIMITED (UINT64_C(1) << 60)

/* Cuts the text up to the next separator, or all of it, from the front. */
static struct value take_field(struct value *rest, char separator) {
  const char *end = memchr(rest->start, separator, rest->length);
  struct value field = {rest->start, end ? (size_t)(end - rest->start) : rest->length};
  size_t taken = min_size(field.length + 1, rest->length);
  *rest = (struct value){rest->start + taken, rest->length - taken};
  return field;
}

static struct value take_word(struct value *rest) {
  size_t length = 0;
  while (length < rest->length && rest->start[length] != ' ' && rest->start[length] != '\t') length++;
  struct value word = {rest->start, length};
  *rest = value_trim((struct value){rest->start + length, rest->length - length});
  return word;
}

static bool list_has(struct value list, const char *name) {
  while (list.length)
    if (value_is(take_field(&list, ','), name)) return true;
  return false;
}

void cgroup_parse_membership(struct cgroup_member *member, const char *line) {
  struct value rest = {line, strlen(line)};
  struct value hierarchy = take_field(&rest, ':');
  struct value controllers = take_field(&rest, ':');
  bool is_v1 = list_has(controllers, member->controller);
  bool is_v2 = value_is(hierarchy, "0") && !controllers.length;
  if (!rest.length || rest.start[0] != '/' || !(is_v1 || (is_v2 && !member->is_v1))) return;
  member->path = text_in(member->path.bytes, member->path.capacity);
  text_add(&member->path, "%s", rest.start);
  member->is_v1 = is_v1;
  member->found = !member->path.truncated;
}

/* mountinfo writes blanks, line ends and backslashes as three octal digits. */
static char take_unescaped(struct value *rest) {
  const char *at = rest->start;
  bool escaped = rest->length >= 4 && at[0] == '\\';
  for (int i = 1; escaped && i < 4; i++) escaped = at[i] >= '0' && at[i] <= '7';
  size_t length = escaped ? 4 : 1;
  *rest = (struct value){at + length, rest->length - length};
  return (char)(escaped ? (at[1] - '0') << 6 | (at[2] - '0') << 3 | (at[3] - '0') : at[0]);
}

/* What follows a mount's root in a cgroup's path, or NULL if the cgroup lies elsewhere. */
static const char *below_root(struct value root, const char *path) {
  if (value_is(root, "/")) root.length = 0;
  for (; root.length; path++)
    if (!*path || take_unescaped(&root) != *path) return NULL;
  if (*path && *path != '/') return NULL;
  /* A cgroup outside the process's namespace. */
  if (strncmp(path, "/..", 3) == 0 && (!path[3] || path[3] == '/')) return NULL;
  return strcmp(path, "/") == 0 ? "" : path;
}

bool cgroup_parse_mount(const struct cgroup_member *member, const char *line, struct text *directory) {
  const char *dash = strstr(line, " - ");
  if (!dash || !member->found) return false;
  struct value rest = {dash + 3, strlen(dash + 3)};
  if (!value_is(take_field(&rest, ' '), member->is_v1 ? "cgroup" : "cgroup2")) return false;
  take_field(&rest, ' ');
  if (member->is_v1 && !list_has(rest, member->controller)) return false;

  rest = (struct value){line, (size_t)(dash - line)};
  for (int skipped = 0; skipped < 3; skipped++) take_field(&rest, ' ');
  const char *below = below_root(take_field(&rest, ' '), member->path.bytes);
  struct value mount_point = take_field(&rest, ' ');
  if (!below || !mount_point.length || mount_point.length + strlen(below) >= directory->capacity)
    return false;
  *directory = text_in(directory->bytes, directory->capacity);
  while (mount_point.length) text_add_char(directory, take_unescaped(&mount_point));
  text_add(directory, "%s", below);
  return true;
}

bool cgroup_parse_amount(struct value value, uint64_t *amount) {
  value = value_trim(value);
  uint64_t number = CGROUP_UNLIMITED;
  if (!value_is(value, "max") && !value_is(value, "-1") && !value_parse_size(value, &number)) return false;
  *amount = number < LEAST_UNLIMITED ? number : CGROUP_UNLIMITED;
  return true;
}

bool cgroup_parse_quota(struct value value, uint64_t *quota, uint64_t *period) {
  value = value_trim(value);
  uint64_t first = 0;
  if (!cgroup_parse_amount(take_word(&value), &first)) return false;
  if (value.length && !cgroup_parse_amount(value, period)) return false;
  *quota = first;
  return true;
}

void cgroup_parse_stat(struct cgroup_stat *stat, const char *line) {
  static const char TOTAL[] = "total_";
  struct value rest = value_from(line);
  struct value key = take_word(&rest);
  uint64_t bytes = 0;
  if (!cgroup_parse_amount(rest, &bytes) || bytes == CGROUP_UNLIMITED) return;
  if (value_is(key, "hierarchical_memory_limit")) stat->inherited_limit_bytes = bytes;

  bool is_total = key.length > strlen(TOTAL) && value_is((struct value){key.start, strlen(TOTAL)}, TOTAL);
  if (is_total && !stat->has_totals)
    *stat = (struct cgroup_stat){.inherited_limit_bytes = stat->inherited_limit_bytes, .has_totals = true};
  if (is_total != stat->has_totals) return;
  if (is_total) key = (struct value){key.start + strlen(TOTAL), key.length - strlen(TOTAL)};

  if (value_is(key, "active_file") || value_is(key, "inactive_file"))
    stat->listed_file_bytes = min_size(stat->listed_file_bytes + bytes, LEAST_UNLIMITED);
  if (value_is(key, "active_anon") || value_is(key, "inactive_anon"))
    stat->listed_anonymous_bytes = min_size(stat->listed_anonymous_bytes + bytes, LEAST_UNLIMITED);
  if (value_is(key, "anon") || value_is(key, "rss")) stat->mapped_anonymous_bytes = bytes;
  if (value_is(key, "file") || value_is(key, "cache")) stat->file_bytes = bytes;
  if (value_is(key, "shmem")) stat->shared_bytes = bytes;
  if (value_is(key, "unevictable")) stat->locked_bytes = bytes;
  if (value_is(key, "slab_reclaimable")) stat->droppable_slab_bytes = bytes;
}

uint64_t cgroup_droppable_bytes(const struct cgroup_stat *stat) {
  /* The lists lag behind while pages are being read or reclaimed. */
  uint64_t cache_bytes = saturating_sub(stat->file_bytes, stat->shared_bytes + stat->locked_bytes);
  /* The released part of a huge page stays charged until memory is short and the kernel splits it. */
  uint64_t unmapped_bytes =
      saturating_sub(stat->listed_anonymous_bytes, stat->mapped_anonymous_bytes + stat->shared_bytes);
  if (!stat->mapped_anonymous_bytes) unmapped_bytes = 0;
  return max_size(stat->listed_file_bytes, cache_bytes) + stat->droppable_slab_bytes + unmapped_bytes;
}
