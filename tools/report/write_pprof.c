/* The report as a pprof profile: the protocol buffer perftools.profiles.Profile, compressed with gzip. The
 * fields of a message may come in any order, so each of the profile's is compressed as soon as it is made. */
#include "formats.h"

#include "../command.h"
#include "traces.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

/* The numbers of fields, by message. */
enum {
  PROFILE_SAMPLE_TYPE = 1,
  PROFILE_SAMPLE,
  PROFILE_MAPPING,
  PROFILE_LOCATION,
  PROFILE_FUNCTION,
  PROFILE_STRING
};
enum { PROFILE_TIME_NS = 9, PROFILE_PERIOD_TYPE = 11, PROFILE_PERIOD, PROFILE_COMMENT, PROFILE_DEFAULT_TYPE };
enum { TYPE_NAME = 1, TYPE_UNIT };
enum { SAMPLE_LOCATION = 1, SAMPLE_VALUE, SAMPLE_LABEL };
enum { LABEL_KEY = 1, LABEL_STRING };
enum {
  MAPPING_ID = 1,
  MAPPING_LIMIT = 3,
  MAPPING_FILE = 5,
  MAPPING_BUILD_ID,
  MAPPING_HAS_FUNCTIONS,
  MAPPING_HAS_INLINES = 10
};
enum { LOCATION_ID = 1, LOCATION_MAPPING, LOCATION_ADDRESS, LOCATION_LINE };
enum { LINE_FUNCTION = 1, LINE_NUMBER };
enum { FUNCTION_ID = 1, FUNCTION_NAME, FUNCTION_SYSTEM_NAME, FUNCTION_FILE };

enum {
  WIRE_NUMBER = 0,
  WIRE_BYTES = 2,
  GZIP_WINDOW_BITS = MAX_WBITS + 16,
  ZLIB_MEMORY_LEVEL = 8,
  CHUNK_BYTES = 1 << 14
};

struct message {
  ARRAY_OF(unsigned char) bytes;
};

struct profile {
  const struct findings *findings;
  FILE *stream;
  z_stream compressor;
  struct message pending; /* fields of the profile itself */
  struct numbering strings, functions;
};

static void add_varint(struct message *message, uint64_t number) {
  for (; number >= 0x80; number >>= 7) ARRAY_ADD(message->bytes, (unsigned char)(number | 0x80));
  ARRAY_ADD(message->bytes, (unsigned char)number);
}

static void add_number(struct message *message, unsigned field, uint64_t number) {
  add_varint(message, field << 3 | WIRE_NUMBER);
  add_varint(message, number);
}

static void add_bytes(struct message *message, unsigned field, const void *bytes, size_t count) {
  add_varint(message, field << 3 | WIRE_BYTES);
  add_varint(message, count);
  for (size_t i = 0; i < count; i++) ARRAY_ADD(message->bytes, ((const unsigned char *)bytes)[i]);
}

/* Frees the inner one. */
static void add_message(struct message *message, unsigned field, struct message inner) {
  add_bytes(message, field, inner.bytes.items, inner.bytes.count);
  free(inner.bytes.items);
}

static void compress_pending(struct profile *profile, int flush) {
  z_stream *compressor = &profile->compressor;
  compressor->next_in = profile->pending.bytes.items;
  compressor->avail_in = (uInt)profile->pending.bytes.count;
  do {
    unsigned char chunk[CHUNK_BYTES];
    compressor->next_out = chunk;
    compressor->avail_out = sizeof chunk;
    deflate(compressor, flush);
    fwrite(chunk, 1, sizeof chunk - compressor->avail_out, profile->stream);
  } while (!compressor->avail_out);
  compressor->next_out = NULL;
  profile->pending.bytes.count = 0;
}

static void emit(struct profile *profile, unsigned field, struct message message) {
  add_message(&profile->pending, field, message);
  if (profile->pending.bytes.count >= CHUNK_BYTES) compress_pending(profile, Z_NO_FLUSH);
}

static uint32_t string_index(struct profile *profile, const char *string) {
  size_t known = profile->strings.ends.count;
  uint32_t index = numbering_add(&profile->strings, string, strlen(string));
  if (index == known) add_bytes(&profile->pending, PROFILE_STRING, string, strlen(string));
  return index;
}

/* Frees the string. */
static uint32_t taken_index(struct profile *profile, char *string) {
  uint32_t index = string_index(profile, string);
  free(string);
  return index;
}

static struct message pair(unsigned first_field, uint64_t first, unsigned second_field, uint64_t second) {
  struct message message = {0};
  add_number(&message, first_field, first);
  add_number(&message, second_field, second);
  return message;
}

/* Those of a profile are named as Go's are, so that flags such as -inuse_space work. */
static const char *const TYPE_PREFIXES[MEASURE_COUNT] = {
    [MEASURE_DIRECT] = "direct",   [MEASURE_INDIRECT] = "indirect", [MEASURE_REACHABLE] = "reachable",
    [MEASURE_ALLOCATED] = "alloc", [MEASURE_IN_USE] = "inuse",      [MEASURE_RECLAIMED] = "reclaimed",
    [MEASURE_GROWTH] = "growth",
};

static void emit_types(struct profile *profile, const char *prefix) {
  uint32_t objects = taken_index(profile, command_format("%s_objects", prefix));
  emit(profile, PROFILE_SAMPLE_TYPE, pair(TYPE_NAME, objects, TYPE_UNIT, string_index(profile, "count")));
  uint32_t space = taken_index(profile, command_format("%s_space", prefix));
  emit(profile, PROFILE_SAMPLE_TYPE, pair(TYPE_NAME, space, TYPE_UNIT, string_index(profile, "bytes")));
}

static const char *default_type(const struct findings *findings) {
  if (findings->earlier) return "growth_space";
  if (findings->kind == DUMP_OF_PROFILE) return "inuse_space";
  return findings->wants_reachable ? "reachable_space" : "leaked_space";
}

static void emit_header(struct profile *profile) {
  const struct findings *findings = profile->findings;
  if (findings->kind == DUMP_OF_LEAKS) emit_types(profile, "leaked");
  for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
    if (findings_show(findings, measure)) emit_types(profile, TYPE_PREFIXES[measure]);
  add_number(&profile->pending, PROFILE_DEFAULT_TYPE, string_index(profile, default_type(findings)));

  uint32_t space = string_index(profile, "space");
  emit(profile, PROFILE_PERIOD_TYPE, pair(TYPE_NAME, space, TYPE_UNIT, string_index(profile, "bytes")));
  if (!findings->dumps.count) return;
  const struct dump *first = findings->dumps.items[0];
  add_number(&profile->pending, PROFILE_PERIOD, first->sample_bytes ? (uint64_t)first->sample_bytes : 1);
  add_number(&profile->pending, PROFILE_TIME_NS, (uint64_t)first->time_ms * 1000000);
}

/* Frees the text. */
static void emit_comment(struct profile *profile, const char *heading, char *text) {
  add_number(&profile->pending, PROFILE_COMMENT,
             taken_index(profile, command_format("%s: %s", heading, text)));
  free(text);
}

static void emit_comments(struct profile *profile) {
  const struct findings *findings = profile->findings;
  for (size_t i = 0; i < findings->used_rules.count; i++)
    emit_comment(profile, "Suppression used", command_format("%s", findings->used_rules.items[i].pattern));
  for (size_t i = 0; i < findings->notes.count; i++)
    emit_comment(profile, "NOTE", command_format("%s", findings->notes.items[i]));
  for (size_t i = 0; i < findings->gaps.count; i++)
    emit_comment(profile, "INCOMPLETE", gap_describe(&findings->gaps.items[i]));
  emit_comment(profile, "SUMMARY: gleaner", findings_summary(findings));
}

static void add_amount(struct message *sample, struct amount amount) {
  add_number(sample, SAMPLE_VALUE, (uint64_t)amount.blocks);
  add_number(sample, SAMPLE_VALUE, (uint64_t)amount.bytes);
}

/* Frees the value. */
static void add_label(struct profile *profile, struct message *sample, const char *key, char *value) {
  uint32_t index = taken_index(profile, value);
  add_message(sample, SAMPLE_LABEL, pair(LABEL_KEY, string_index(profile, key), LABEL_STRING, index));
}

static void emit_sample(struct profile *profile, const struct process *process, const struct site *site) {
  if (!site_has_amounts(site)) return;
  struct message sample = {0};
  /* Without malloc itself, which would take all of the flat figures. */
  for (size_t i = site->trace->call_count > 1; i < site->trace->call_count; i++)
    add_number(&sample, SAMPLE_LOCATION, site->trace->calls[i].location->number + 1);
  if (profile->findings->kind == DUMP_OF_LEAKS) add_amount(&sample, leaked_of(site->amounts));
  for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
    if (findings_show(profile->findings, measure)) add_amount(&sample, site->amounts[measure]);
  add_label(profile, &sample, "pid", command_format("%lld", (long long)process->dump->pid));
  if (site->chain) add_label(profile, &sample, "held_by", chain_describe(site->chain));
  emit(profile, PROFILE_SAMPLE, sample);
}

/* Addresses are offsets in the module, which are the same in every process. */
static void emit_mapping(struct profile *profile, const struct module *module) {
  struct message mapping = pair(MAPPING_ID, module->number + 1, MAPPING_LIMIT, module->end);
  add_number(&mapping, MAPPING_FILE, string_index(profile, module->path));
  add_number(&mapping, MAPPING_BUILD_ID, string_index(profile, module->build_id));
  /* All of these tell pprof not to look for names itself, perhaps in a file that has changed. */
  for (unsigned field = MAPPING_HAS_FUNCTIONS; field <= MAPPING_HAS_INLINES; field++)
    add_number(&mapping, field, 1);
  emit(profile, PROFILE_MAPPING, mapping);
}

static uint32_t function_id(struct profile *profile, const struct location *location,
                            const struct frame *frame) {
  uint32_t name = taken_index(profile, frame_label(location, frame));
  uint32_t key[] = {name, string_index(profile, frame->file ? frame->file : "")};
  size_t known = profile->functions.ends.count;
  uint32_t id = numbering_add(&profile->functions, key, sizeof key) + 1;
  if (id <= known) return id;
  struct message function = pair(FUNCTION_ID, id, FUNCTION_NAME, name);
  add_number(&function, FUNCTION_SYSTEM_NAME, name);
  add_number(&function, FUNCTION_FILE, key[1]);
  emit(profile, PROFILE_FUNCTION, function);
  return id;
}

static void emit_location(struct profile *profile, const struct location *location) {
  struct message message = pair(LOCATION_ID, location->number + 1, LOCATION_ADDRESS, location->offset);
  if (location->module) add_number(&message, LOCATION_MAPPING, location->module->number + 1);
  for (const struct frame *frame = location->frames; frame < location->frames + location->frame_count;
       frame++)
    add_message(&message, LOCATION_LINE,
                pair(LINE_FUNCTION, function_id(profile, location, frame), LINE_NUMBER, frame->line));
  emit(profile, PROFILE_LOCATION, message);
}

void write_pprof(const struct findings *findings, FILE *stream) {
  struct profile profile = {.findings = findings, .stream = stream};
  if (deflateInit2(&profile.compressor, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW_BITS,
                   ZLIB_MEMORY_LEVEL, Z_DEFAULT_STRATEGY) != Z_OK)
    command_fail(STATUS_OWN_FAILURE, "out of memory for the report.");
  string_index(&profile, ""); /* the format wants it first */
  emit_header(&profile);
  emit_comments(&profile);
  for (size_t p = 0; p < findings->processes.count; p++) {
    const struct process *process = &findings->processes.items[p];
    for (size_t i = 0; i < process->sites.count; i++)
      emit_sample(&profile, process, &process->sites.items[i]);
  }
  const struct symbols *symbols = &findings->symbols;
  for (size_t i = 0; i < symbols->modules.count; i++) emit_mapping(&profile, symbols->modules.items[i]);
  for (size_t i = 0; i < symbols->locations.count; i++) emit_location(&profile, symbols->locations.items[i]);

  compress_pending(&profile, Z_FINISH);
  deflateEnd(&profile.compressor);
  free(profile.pending.bytes.items);
  numbering_free(&profile.strings);
  numbering_free(&profile.functions);
}
