/* Reads the records of a dump, and trusts none of them. After the first fault every field reads as zero, so
 * the readers of records need not check each one. */
#include "dump.h"

#include "../command.h"
#include "base/compiler.h"
#include "numbering.h"
#include "printable.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { CHECKSUM_BYTES = 4, MOST_BUILD_ID_BYTES = 1024, PREFETCH_DISTANCE = 16 };

static const char ENDS_EARLY[] = "it ends early";

struct reader {
  const unsigned char *bytes;
  size_t size, at;
  const char *fault;
  struct dump *dump;
  struct numbering stack_ids; /* numbered as the dump's stacks are */
};

struct string {
  const char *start;
  size_t length;
};

static void require(struct reader *reader, bool condition, const char *fault) {
  if (!condition && !reader->fault) reader->fault = fault;
}

static unsigned read_byte(struct reader *reader) {
  require(reader, reader->at < reader->size, ENDS_EARLY);
  return reader->fault ? 0 : reader->bytes[reader->at++];
}

static uint64_t read_number(struct reader *reader) {
  uint64_t number = 0;
  for (unsigned shift = 0;; shift += 7) {
    unsigned byte = read_byte(reader);
    require(reader, shift < 63 || byte <= 1, "a number has more than 64 bits");
    if (reader->fault) return 0;
    number |= (uint64_t)(byte & 0x7f) << shift;
    if (byte < 0x80) return number;
  }
}

static uint64_t read_up_to(struct reader *reader, uint64_t most, const char *fault) {
  uint64_t number = read_number(reader);
  require(reader, number <= most, fault);
  return reader->fault ? 0 : number;
}

static int64_t read_count(struct reader *reader) {
  return (int64_t)read_up_to(reader, INT64_MAX, "a count is impossibly large");
}

static bool read_flag(struct reader *reader) {
  return read_up_to(reader, 1, "a flag is neither 0 nor 1");
}

static struct amount read_amount(struct reader *reader) {
  int64_t blocks = read_count(reader);
  return (struct amount){blocks, read_count(reader)};
}

static struct string read_string(struct reader *reader) {
  uint64_t length = read_number(reader);
  require(reader, length <= reader->size - reader->at, ENDS_EARLY);
  if (reader->fault) return (struct string){"", 0};
  reader->at += length;
  return (struct string){(const char *)reader->bytes + reader->at - length, length};
}

static struct dump_place read_place(struct reader *reader) {
  uint64_t module = read_up_to(reader, reader->dump->modules.count, "an address is in an unknown module");
  return (struct dump_place){(uint32_t)module, read_number(reader)};
}

static uint32_t read_stack_index(struct reader *reader) {
  uint64_t id = read_number(reader);
  uint32_t index = numbering_find(&reader->stack_ids, &id, sizeof id);
  require(reader, index != NO_NUMBER, "a record refers to an unknown stack");
  return index;
}

static void read_process(struct reader *reader) {
  struct dump *dump = reader->dump;
  dump->kind = (enum dump_kind)read_up_to(reader, DUMP_OF_PROFILE, "the kind of dump is unknown");
  dump->occasion = (enum dump_occasion)read_up_to(reader, DUMP_WHILE_RUNNING, "the occasion is unknown");
  dump->pid = read_count(reader);
  dump->parent_pid = read_count(reader);
  dump->family = read_number(reader);
  dump->time_ms = read_count(reader);
  dump->sample_bytes = read_count(reader);
  struct string words = read_string(reader);
  for (size_t at = 0; at < words.length;) {
    size_t length = strnlen(words.start + at, words.length - at);
    ARRAY_ADD(dump->arguments, printable_bytes(words.start + at, length));
    at += length + 1;
  }
}

static void read_incomplete(struct reader *reader) {
  struct string reason = read_string(reader);
  ARRAY_ADD(reader->dump->incomplete, printable_bytes(reason.start, reason.length));
}

static void read_suppressions(struct reader *reader) {
  struct string text = read_string(reader);
  if (reader->dump->suppressions.count) ARRAY_ADD(reader->dump->suppressions, '\n');
  for (size_t i = 0; i < text.length; i++) ARRAY_ADD(reader->dump->suppressions, text.start[i]);
}

static void read_module(struct reader *reader) {
  struct string path = read_string(reader), id = read_string(reader);
  require(reader, !memchr(path.start, 0, path.length), "a path holds a NUL");
  require(reader, id.length <= MOST_BUILD_ID_BYTES, "a build id is impossibly long");
  if (reader->fault) return;
  struct dump_module module = {.path = array_copy(path.start, path.length),
                               .build_id = printable_hexadecimal(id.start, id.length)};
  module.bias = read_number(reader);
  module.start = read_number(reader);
  module.end = read_number(reader);
  read_flag(reader); /* whether it has been unloaded, which no report shows */
  ARRAY_ADD(reader->dump->modules, module);
}

static void read_stack(struct reader *reader) {
  struct dump *dump = reader->dump;
  struct dump_stack stack = {.id = read_number(reader), .first_place = dump->places.count};
  require(reader, !dump->stacks.count || stack.id > dump->stacks.items[dump->stacks.count - 1].id,
          "stacks are out of order");
  stack.entry = (enum dump_entry)read_up_to(reader, ENTRY_COUNT - 1, "an allocation function is unknown");
  stack.cut_short = read_flag(reader);
  stack.place_count = read_up_to(reader, DUMP_MOST_FRAMES, "a stack has too many frames");
  for (size_t i = 0; i < stack.place_count; i++) ARRAY_ADD(dump->places, read_place(reader));
  numbering_add(&reader->stack_ids, &stack.id, sizeof stack.id);
  ARRAY_ADD(dump->stacks, stack);
}

/* Its pointers are kept as addresses until all leaks are known. */
static void read_leak(struct reader *reader) {
  struct dump *dump = reader->dump;
  uint64_t last = dump->leaks.count ? dump->leaks.items[dump->leaks.count - 1].address : 0;
  struct dump_leak leak = {.address = last + read_number(reader)};
  require(reader, leak.address > last, "blocks are out of order");
  require(reader, dump->leaks.count < NO_NUMBER - 1, "there are too many blocks");
  leak.stack = read_stack_index(reader);
  leak.bytes = read_count(reader);
  leak.inherited = read_flag(reader);
  for (uint64_t code = read_number(reader); code; code = read_number(reader))
    ARRAY_ADD(dump->pointers, code % 2 ? leak.address - code / 2 - 1 : leak.address + code / 2);
  leak.pointers_end = dump->pointers.count;
  ARRAY_ADD(dump->leaks, leak);
}

static void read_reachable(struct reader *reader) {
  uint32_t stack = read_stack_index(reader);
  ARRAY_ADD(reader->dump->reachable, (struct dump_reachable){stack, read_amount(reader)});
}

static void read_chain(struct reader *reader) {
  struct dump *dump = reader->dump;
  struct dump_chain chain = {.first_link = dump->links.count};
  chain.root = (enum dump_root)read_up_to(reader, ROOT_IGNORED, "a kind of root is unknown");
  chain.holder = read_place(reader);
  chain.thread = read_count(reader);
  chain.code = read_place(reader);
  chain.links_left_out = read_count(reader);
  chain.link_count = read_up_to(reader, DUMP_MOST_CHAIN_LINKS, "a chain has too many links");
  require(reader, chain.link_count > 0, "a chain has no links");
  for (size_t i = 0; i < chain.link_count; i++) {
    uint32_t stack = read_stack_index(reader);
    ARRAY_ADD(dump->links, (struct dump_link){stack, read_count(reader)});
  }
  ARRAY_ADD(dump->chains, chain);
}

static void read_samples(struct reader *reader) {
  struct dump_samples samples = {.stack = read_stack_index(reader)};
  samples.allocated = read_amount(reader);
  samples.in_use = read_amount(reader);
  samples.reclaimed = read_amount(reader);
  ARRAY_ADD(reader->dump->samples, samples);
}

static void read_end(struct reader *reader) {
  uint32_t expected = (uint32_t)crc32_z(0, reader->bytes, reader->at);
  for (unsigned i = 0; i < CHECKSUM_BYTES; i++) reader->dump->checksum |= read_byte(reader) << 8 * i;
  require(reader, reader->dump->checksum == expected, "its checksum is wrong");
  require(reader, reader->at == reader->size, "something follows its end");
}

static void read_records(struct reader *reader) {
  static void (*const READERS[])(struct reader *) = {
      [DUMP_PROCESS] = read_process,
      [DUMP_INCOMPLETE] = read_incomplete,
      [DUMP_SUPPRESSIONS] = read_suppressions,
      [DUMP_MODULE] = read_module,
      [DUMP_STACK] = read_stack,
      [DUMP_LEAK] = read_leak,
      [DUMP_REACHABLE] = read_reachable,
      [DUMP_CHAIN] = read_chain,
      [DUMP_SAMPLES] = read_samples,
      [DUMP_END] = read_end,
  };
  for (unsigned last = 0; last != DUMP_END;) {
    unsigned tag = read_byte(reader);
    require(reader, tag >= DUMP_PROCESS && tag <= DUMP_END, "a kind of record is unknown");
    require(reader, tag >= last && (tag == DUMP_PROCESS) == (last == 0), "records are out of order");
    bool of_leaks = tag >= DUMP_LEAK && tag <= DUMP_CHAIN;
    require(reader, reader->dump->kind == DUMP_OF_LEAKS ? tag != DUMP_SAMPLES : !of_leaks,
            "a record belongs to another kind of dump");
    if (reader->fault) return;
    READERS[tag](reader);
    last = tag;
  }
}

/* Turns the pointers into indexes, through a table that is half full and needs no keys of its own. */
static void link_leaks(struct reader *reader) {
  struct dump *dump = reader->dump;
  if (reader->fault || !dump->pointers.count) return;
  const struct dump_leak *leaks = dump->leaks.items;
  size_t slot_count = 2 * dump->leaks.count + 1;
  uint32_t *slots = ARRAY_NEW(uint32_t, slot_count); /* an index plus 1, or 0 */
  for (uint32_t i = 0; i < dump->leaks.count; i++) {
    if (i + (size_t)PREFETCH_DISTANCE < dump->leaks.count)
      __builtin_prefetch(&slots[scatter(leaks[i + PREFETCH_DISTANCE].address) % slot_count]);
    size_t at = scatter(leaks[i].address) % slot_count;
    while (slots[at]) at = (at + 1) % slot_count;
    slots[at] = i + 1;
  }
  for (size_t i = 0; i < dump->pointers.count; i++) {
    if (i + PREFETCH_DISTANCE < dump->pointers.count)
      __builtin_prefetch(&slots[scatter(dump->pointers.items[i + PREFETCH_DISTANCE]) % slot_count]);
    uint64_t address = dump->pointers.items[i];
    size_t at = scatter(address) % slot_count;
    while (slots[at] && leaks[slots[at] - 1].address != address) at = (at + 1) % slot_count;
    require(reader, slots[at], "a block points to one that is not listed");
    dump->pointers.items[i] = slots[at] - 1;
  }
  free(slots);
}

static char *describe_fault(const struct reader *reader) {
  if (reader->fault != ENDS_EARLY)
    return command_format("is damaged: %s (at byte %zu). Copy it again, or make a new one.", reader->fault,
                          reader->at);
  /* A damaged length also runs off the end, but leaves the last record in place. */
  bool has_end = reader->bytes[reader->size - CHECKSUM_BYTES - 1] == DUMP_END;
  return command_format("is truncated%s: it ends early, after %zu bytes. The disk may have been full, or the "
                        "process was killed as it wrote.",
                        has_end ? " or damaged" : "", reader->size);
}

struct dump *dump_parse(const void *bytes, size_t size, char **complaint) {
  *complaint = dump_check_header(bytes, size);
  if (*complaint) return NULL;
  struct reader reader = {
      .bytes = bytes, .size = size, .at = DUMP_HEADER_BYTES, .dump = ARRAY_NEW(struct dump, 1)};
  read_records(&reader);
  link_leaks(&reader);
  numbering_free(&reader.stack_ids);
  if (!reader.fault) return reader.dump;
  *complaint = describe_fault(&reader);
  dump_free(reader.dump);
  return NULL;
}

void dump_free(struct dump *dump) {
  if (!dump) return;
  for (size_t i = 0; i < dump->arguments.count; i++) free(dump->arguments.items[i]);
  for (size_t i = 0; i < dump->incomplete.count; i++) free(dump->incomplete.items[i]);
  for (size_t i = 0; i < dump->modules.count; i++) {
    free(dump->modules.items[i].path);
    free(dump->modules.items[i].build_id);
  }
  void *arrays[] = {dump->arguments.items, dump->incomplete.items, dump->suppressions.items,
                    dump->modules.items,   dump->places.items,     dump->stacks.items,
                    dump->leaks.items,     dump->pointers.items,   dump->reachable.items,
                    dump->links.items,     dump->chains.items,     dump->samples.items};
  for (size_t i = 0; i < COUNT_OF(arrays); i++) free(arrays[i]);
  free(dump);
}
