/* The parser of /proc/PID/maps gives the same mappings however its input is cut, and drops no line silently.
 */
#include "fuzz.h"
#include "os/maps_parse.h"

struct summary {
  size_t mappings;
  uint64_t hash;
  bool understood;
};

static void add(void *context, const struct mapping *mapping) {
  struct summary *summary = context;
  REQUIRE(mapping->range.start < mapping->range.end && mapping->kind <= MAPPING_ASYNC_RING);
  uint64_t fields[] = {mapping->range.start, mapping->range.end, mapping->kind, mapping->readable,
                       mapping->writable};
  for (size_t i = 0; i < COUNT_OF(fields); i++) summary->hash = summary->hash * 1000003 + fields[i];
  summary->mappings++;
}

static struct summary parse(const char *text, size_t size, size_t piece_bytes) {
  struct summary summary = {0};
  struct maps_parser parser = {0};
  for (size_t at = 0; at < size; at += piece_bytes)
    maps_parser_feed(&parser, text + at, min_size(piece_bytes, size - at), add, &summary);
  summary.understood = maps_parser_finish(&parser);
  return summary;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  if (!size) return 0;
  struct summary whole = parse((const char *)data, size, size);
  struct summary cut = parse((const char *)data, size, 1 + size % 23);
  REQUIRE(whole.mappings == cut.mappings && whole.hash == cut.hash && whole.understood == cut.understood);

  size_t lines = data[size - 1] != '\n';
  for (size_t i = 0; i < size; i++) lines += data[i] == '\n';
  REQUIRE(whole.understood == (whole.mappings == lines));
  return 0;
}
