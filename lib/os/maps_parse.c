/* The parser of /proc/PID/maps. A line is "START-END PERMS OFFSET DEVICE INODE   NAME", and the kernel writes
 * a newline in a name as \012. */
#include "os/maps_parse.h"

#include <string.h>

static bool take_hex(const char **at, char terminator, uintptr_t *value) {
  size_t digits = 0;
  for (*value = 0; **at != terminator; ++*at) {
    char digit = **at;
    bool decimal = digit >= '0' && digit <= '9';
    if ((!decimal && (digit < 'a' || digit > 'f')) || ++digits > 2 * sizeof *value) return false;
    *value = *value << 4 | (uintptr_t)(decimal ? digit - '0' : digit - 'a' + 10);
  }
  ++*at;
  return digits > 0;
}

static size_t skip_field(const char **at) {
  size_t length = 0;
  for (; **at && **at != ' '; ++*at) length++;
  while (**at == ' ') ++*at;
  return length;
}

static bool starts_with(const char *name, const char *prefix) {
  while (*prefix && *name == *prefix) {
    name++;
    prefix++;
  }
  return !*prefix;
}

static enum mapping_kind classify(const char *name, bool shared) {
  static const char *const shared_memory[] = {
      "/dev/zero", "/dev/shm/", "/dev/hugepages/", "/memfd:", "/SYSV", "/anon_hugepage", "[anon_shmem:"};
  if (starts_with(name, "anon_inode:[io_uring]") || starts_with(name, "/[aio]")) return MAPPING_ASYNC_RING;
  for (size_t i = 0; i < COUNT_OF(shared_memory); i++)
    if (starts_with(name, shared_memory[i])) return shared ? MAPPING_SHARED_MEMORY : MAPPING_PRIVATE_FILE;
  if (starts_with(name, "[stack")) return MAPPING_MAIN_STACK;
  if (!*name || starts_with(name, "[heap]") || starts_with(name, "[anon:"))
    return shared ? MAPPING_SHARED_MEMORY : MAPPING_ANONYMOUS;
  if (name[0] != '/' || starts_with(name, "/dev/") || starts_with(name, "/sys/") ||
      starts_with(name, "/proc/") || starts_with(name, "/dmabuf:"))
    return MAPPING_DEVICE;
  return shared ? MAPPING_SHARED_FILE : MAPPING_PRIVATE_FILE;
}

static bool parse_line(const char *at, struct mapping *mapping) {
  if (!take_hex(&at, '-', &mapping->range.start) || !take_hex(&at, ' ', &mapping->range.end) ||
      mapping->range.start >= mapping->range.end)
    return false;
  const char *permissions = at;
  if (skip_field(&at) != 4) return false;
  for (int field = 0; field < 3; field++)
    if (!skip_field(&at)) return false;
  mapping->readable = permissions[0] == 'r';
  mapping->writable = permissions[1] == 'w';
  mapping->kind = classify(at, permissions[3] == 's');
  return true;
}

void maps_parser_feed(struct maps_parser *parser, const char *bytes, size_t count, mapping_visitor *visit,
                      void *context) {
  while (count) {
    const char *newline = memchr(bytes, '\n', count);
    size_t piece = newline ? (size_t)(newline - bytes) : count;
    size_t kept = min_size(piece, sizeof parser->line - 1 - parser->length);
    memcpy(parser->line + parser->length, bytes, kept);
    parser->length += kept;
    if (!newline) return;
    parser->line[parser->length] = '\0';
    parser->length = 0;
    struct mapping mapping;
    if (parse_line(parser->line, &mapping))
      visit(context, &mapping);
    else
      parser->malformed = true;
    bytes += piece + 1;
    count -= piece + 1;
  }
}

bool maps_parser_finish(const struct maps_parser *parser) {
  return !parser->malformed && parser->length == 0;
}
