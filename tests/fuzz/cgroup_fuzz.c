/* The parsers of cgroups' files take any text, stay within their buffers, and give figures that add up
 * without overflow. Each line is offered to every parser. */
#include "fuzz.h"
#include "os/cgroup_parse.h"

#include <string.h>

enum { PATH_BYTES = 48 }; /* short, so that it often fills */

static void check_numbers(struct value line) {
  const uint64_t untouched = (UINT64_C(1) << 62) + 1, ceiling = UINT64_C(1) << 60;
  uint64_t amount = untouched, quota = untouched, period = untouched;
  if (cgroup_parse_amount(line, &amount))
    REQUIRE(amount < ceiling || amount == CGROUP_UNLIMITED);
  else
    REQUIRE(amount == untouched);
  REQUIRE(cgroup_parse_quota(line, &quota, &period) == (quota != untouched));
  REQUIRE(quota != untouched || period == untouched);
}

static void check_places(struct cgroup_member *member, const char *line) {
  char bytes[PATH_BYTES];
  struct text directory = text_in(bytes, sizeof bytes);
  if (cgroup_parse_mount(member, line, &directory))
    REQUIRE(member->found && directory.length && !directory.truncated);
  else
    REQUIRE(!directory.length);

  bool was_v1 = member->is_v1;
  cgroup_parse_membership(member, line);
  REQUIRE(member->is_v1 || !was_v1);
  REQUIRE(!member->found || (member->path.bytes[0] == '/' && !member->path.truncated));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  char path[PATH_BYTES];
  struct cgroup_member member = {"memory", .path = text_in(path, sizeof path)};
  struct cgroup_stat stat = {0};
  check_numbers((struct value){(const char *)data, size});
  for (size_t at = 0; at < size;) {
    const uint8_t *end = memchr(data + at, '\n', size - at);
    size_t length = end ? (size_t)(end - data) - at : size - at;
    /* A block of its own, so that ASan sees a read past either end. */
    char *line = strndup((const char *)data + at, length);
    REQUIRE(line);
    check_numbers((struct value){line, strlen(line)});
    check_places(&member, line);
    cgroup_parse_stat(&stat, line);
    uint64_t droppable_bytes = cgroup_droppable_bytes(&stat);
    REQUIRE(droppable_bytes >= stat.listed_file_bytes && droppable_bytes <= UINT64_C(1) << 61);
    free(line);
    at += length + 1;
  }
  return 0;
}
