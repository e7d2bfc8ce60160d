/* Any bytes give either a dump or a complaint, and a dump gives a report in every format that accounts for
 * each leaked block once. The input is the records alone: the header and the checksum are added here. */
#include "formats.h"
#include "fuzz.h"

#include <jansson.h>
#include <string.h>
#include <zlib.h>

static struct dump *parse(const uint8_t *bytes, size_t size) {
  char *complaint = NULL;
  struct dump *dump = dump_parse(bytes, size, &complaint);
  REQUIRE(!dump != !complaint);
  free(complaint);
  /* No file of this machine is to be opened. */
  for (size_t i = 0; dump && i < dump->modules.count; i++) dump->modules.items[i].path[0] = 0;
  return dump;
}

static char *written(void (*write)(const struct findings *, FILE *), const struct findings *findings) {
  char *text = NULL;
  size_t size = 0;
  FILE *stream = open_memstream(&text, &size);
  REQUIRE(stream);
  write(findings, stream);
  REQUIRE(fclose(stream) == 0 && size > 0);
  return text;
}

static void check_formats(const struct findings *findings) {
  char *text = written(write_text, findings), *json = written(write_json, findings);
  char *html = written(write_html, findings), *pprof = written(write_pprof, findings);
  for (const char *at = text; *at; at++) REQUIRE(*at == '\n' || (unsigned char)*at >= ' ');
  json_t *document = json_loads(json, JSON_REJECT_DUPLICATES, NULL);
  REQUIRE(document);
  json_decref(document);
  const char *data = strstr(html, "{\"overview\"");
  REQUIRE(data && strchr(data, '<') == strstr(data, "</script>\n<script>"));
  free(text);
  free(json);
  free(html);
  free(pprof);
}

static void report(struct dump *dump, struct dump *earlier) {
  struct findings findings = {.earlier = earlier, .wants_reachable = true, .most_listed = 2};
  ARRAY_ADD(findings.dumps, dump);
  findings_analyse(&findings);
  REQUIRE(leaked_of(findings.totals).blocks + findings.suppressed.blocks == (int64_t)dump->leaks.count);
  REQUIRE(findings.totals[MEASURE_DIRECT].blocks || !findings.totals[MEASURE_INDIRECT].blocks);
  REQUIRE(!findings.totals[MEASURE_GROWTH].bytes);
  check_formats(&findings);
  findings_free(&findings);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  dump_free(parse(data, size));

  size_t checked = DUMP_HEADER_BYTES + size + 1, whole = checked + 4;
  uint8_t *file = array_allocate(whole, 1);
  for (size_t i = 0; i < DUMP_MAGIC_BYTES; i++) file[i] = (uint8_t)DUMP_MAGIC[i];
  file[DUMP_MAGIC_BYTES] = DUMP_VERSION;
  memcpy(file + DUMP_HEADER_BYTES, data, size);
  file[checked - 1] = DUMP_END;
  uLong checksum = crc32_z(0, file, checked);
  for (size_t i = 0; i < 4; i++) file[checked + i] = (uint8_t)(checksum >> 8 * i);

  struct dump *dump = parse(file, whole);
  if (dump) report(dump, parse(file, whole));
  free(file);
  return 0;
}
