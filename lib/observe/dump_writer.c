/* Writing the records that leak dumps and profiles share. */
#include "observe/dump_writer.h"

#include "observe/modules.h"
#include "observe/sampler.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/syscall.h"
#include "os/thread.h"

#include <string.h>
#include <time.h>

static struct {
  uint64_t family;
  size_t argument_bytes;
  char arguments[2048]; /* a copy, since servers write their titles over them */
  uint32_t crc_table[256];
} process;

void dump_note_process(void) {
  process.family = os_random() >> 1;
  for (char *const *argument = os_first_arguments(); *argument; argument++) {
    size_t room = sizeof process.arguments - process.argument_bytes;
    if (!room) break;
    size_t bytes = strnlen(*argument, room - 1);
    memcpy(process.arguments + process.argument_bytes, *argument, bytes);
    process.argument_bytes += bytes + 1;
  }
  for (uint32_t byte = 0; byte < COUNT_OF(process.crc_table); byte++) {
    uint32_t crc = byte;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    process.crc_table[byte] = crc;
  }
}

static void flush(struct dump_writer *writer) {
  if (!writer->error)
    writer->error =
        log_write_all(writer->descriptor, &(struct text){.bytes = writer->buffer, .length = writer->length});
  writer->length = 0;
}

static void put_byte(struct dump_writer *writer, uint8_t byte) {
  if (writer->length == writer->capacity) flush(writer);
  writer->buffer[writer->length++] = (char)byte;
  writer->crc = writer->crc >> 8 ^ process.crc_table[(uint8_t)writer->crc ^ byte];
}

static void put_bytes(struct dump_writer *writer, const void *bytes, size_t count) {
  for (size_t i = 0; i < count; i++) put_byte(writer, ((const uint8_t *)bytes)[i]);
}

static void put_four_bytes(struct dump_writer *writer, uint32_t value) {
  for (int i = 0; i < 4; i++) put_byte(writer, (uint8_t)(value >> 8 * i));
}

void dump_number(struct dump_writer *writer, uint64_t number) {
  for (; number >= 0x80; number >>= 7) put_byte(writer, (uint8_t)(number | 0x80));
  put_byte(writer, (uint8_t)number);
}

static void put_string(struct dump_writer *writer, const void *bytes, size_t count) {
  dump_number(writer, count);
  put_bytes(writer, bytes, count);
}

void dump_text_record(struct dump_writer *writer, enum dump_tag tag, const char *text) {
  if (!text) return;
  dump_number(writer, tag);
  put_string(writer, text, strlen(text));
}

struct dump_writer dump_begin(int descriptor, char *buffer, size_t capacity, enum dump_kind kind,
                              enum dump_occasion occasion) {
  struct dump_writer writer = {.descriptor = descriptor, .crc = UINT32_MAX, .capacity = capacity};
  writer.buffer = buffer;
  struct timespec now = {0};
  OS_SYSCALL(SYS_clock_gettime, CLOCK_REALTIME, &now);
  put_bytes(&writer, DUMP_MAGIC, DUMP_MAGIC_BYTES);
  put_four_bytes(&writer, DUMP_VERSION);
  const uint64_t fields[] = {DUMP_PROCESS,
                             kind,
                             occasion,
                             (uint64_t)os_pid(),
                             (uint64_t)OS_SYSCALL(SYS_getppid),
                             process.family,
                             (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / MILLISECOND_NS,
                             kind == DUMP_OF_PROFILE ? SAMPLER_MEAN_BYTES : 0};
  for (size_t i = 0; i < COUNT_OF(fields); i++) dump_number(&writer, fields[i]);
  put_string(&writer, process.arguments, process.argument_bytes);
  return writer;
}

long dump_end(struct dump_writer *writer) {
  dump_number(writer, DUMP_END);
  put_four_bytes(writer, ~writer->crc);
  flush(writer);
  return writer->error;
}

void dump_place(struct dump_writer *writer, uintptr_t address, uint32_t era) {
  dump_number(writer, address ? modules_find(address - 1, era) : 0);
  dump_number(writer, address);
}

void dump_modules(struct dump_writer *writer) {
  for (size_t number = 1; number <= modules_count(); number++) {
    const struct module *module = modules_at(number);
    dump_text_record(writer, DUMP_MODULE, module->path);
    put_string(writer, module->build_id, module->build_id_bytes);
    dump_number(writer, module->bias);
    dump_number(writer, module->range.start);
    dump_number(writer, module->range.end);
    dump_number(writer, module->last_era != UINT32_MAX);
  }
}

void dump_stack(struct dump_writer *writer, size_t id) {
  const struct stack *stack = stacks_at(id);
  struct range own_code = modules_range_around((uintptr_t)dump_stack);
  uintptr_t ips[STACK_MOST_FRAMES];
  size_t count = 0;
  for (size_t i = 0; stack && i < stack->depth; i++) {
    ips[count] = stack_frame_ip(stack->frames[i]);
    count += !range_contains(own_code, ips[count]);
  }
  dump_number(writer, DUMP_STACK);
  dump_number(writer, id);
  dump_number(writer, stack ? stack->entry : ENTRY_UNKNOWN);
  dump_number(writer, !stack || stack->truncated || count > DUMP_MOST_FRAMES);
  count = min_size(count, DUMP_MOST_FRAMES);
  dump_number(writer, count);
  for (size_t i = 0; stack && i < count; i++) dump_place(writer, ips[i], stack->era);
}
