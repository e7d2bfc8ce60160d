/* The only pointer is not a plain aligned word that holds the start of its block. */
#include "hazard.h"

#include <malloc.h>

typedef uintptr_t encoder(uintptr_t address, size_t index);

/* Stores a witness every `stride` bytes, in each kind of memory that is scanned in a way of its own. */
static void hold(encoder *encode, size_t first_offset, size_t stride) {
  size_t bytes = first_offset + WITNESSES * stride;
  char on_stack[PAGE] = "";
  char *places[] = {map_private(bytes), calloc(1, bytes), calloc(1, bytes + MIB), on_stack};
  size_t place_count = bytes <= sizeof on_stack ? COUNT(places) : COUNT(places) - 1;
  for (size_t place = 0; place < place_count; place++)
    for (size_t i = 0; i < WITNESSES; i++) {
      uintptr_t word = encode((uintptr_t)witness_new(), i);
      memcpy(places[place] + first_offset + i * stride, &word, sizeof word);
    }
  witnesses_survive();
  for (size_t place = 0; place < place_count; place++) explicit_bzero(places[place], bytes);
  witnesses_vanish();
}

#define ENCODER(name, expression)                                                                            \
  static uintptr_t name(uintptr_t address, size_t index) {                                                   \
    (void)index;                                                                                             \
    return expression;                                                                                       \
  }

ENCODER(plain, address)
ENCODER(inside, address + WITNESS_BYTES - 1 - index * 13)
ENCODER(low_tag, address | index)
ENCODER(top_byte_tag, address | (index * 16 + 15) << 56)
ENCODER(top_17_bits_tag, address | (0x1FFFF - index * 0x1FFE) << 47)
ENCODER(nan_boxed, address | 0xFFFCULL << 48)

CASE(interior) {
  hold(inside, 0, 8);
}
CASE(tag_in_low_bits) {
  hold(low_tag, 0, 8);
}
CASE(tag_in_top_byte) {
  hold(top_byte_tag, 0, 8);
}
CASE(tag_in_top_17_bits) {
  hold(top_17_bits_tag, 0, 8);
}
CASE(nan_box) {
  hold(nan_boxed, 0, 8);
}
CASE(packed) {
  hold(plain, 1, 9);
}
CASE(packed_and_tagged) {
  hold(top_17_bits_tag, 3, 11);
}
CASE(across_cache_lines) {
  hold(plain, 57, 65);
}
CASE(across_pages) {
  hold(plain, PAGE - 3, PAGE);
}
CASE(across_scan_jobs) {
  hold(plain, 64 * KIB - 5, 64 * KIB);
}

static void *volatile kept[1024];

static size_t next_size(size_t bytes) {
  return (bytes + bytes / 6 + 16) & ~(size_t)15;
}

CASE(one_past_the_end) {
  size_t count = 0;
  for (size_t bytes = 16; bytes <= 128 * KIB; bytes = bytes < 256 ? bytes + 16 : bytes * 2)
    for (int i = 0; i < WITNESSES; i++) kept[count++] = (char *)witness_leaf(bytes) + bytes;
  witnesses_survive();
}

/* Enough blocks that some are the last of their span, and the slot after each is free. */
CASE(one_past_the_end_before_free_slot) {
  for (size_t i = 0; i < COUNT(kept); i++) {
    kept[i] = (char *)witness_leaf(512) + 512;
    free(malloc(512));
  }
  witnesses_survive();
}

CASE(one_past_the_end_on_stack) {
  char *volatile ends[WITNESSES];
  for (int i = 0; i < WITNESSES; i++) ends[i] = (char *)witness_new() + WITNESS_BYTES;
  witnesses_survive();
  CHECK(witness_is_whole(ends[0] - WITNESS_BYTES));
}

CASE(last_usable_word) {
  size_t count = 0;
  for (size_t bytes = 9; bytes < MIB; bytes = next_size(bytes) + 1) {
    char *block = malloc(bytes);
    void *witness = witness_new();
    memcpy(block + malloc_usable_size(block) - sizeof witness, &witness, sizeof witness);
    kept[count++] = block;
  }
  witnesses_survive();
}

CASE(far_inside_large_block) {
  for (size_t i = 0; i < 4; i++) kept[i] = (char *)witness_leaf(MIB) + MIB - 1 - i * 200 * KIB;
  witnesses_survive();
}

/* Each function is "movabs $witness, %rax; ret". */
CASE(operand_in_generated_code) {
  enum { FUNCTION_BYTES = 11 };
  unsigned char *code = map_private(PAGE);
  for (size_t i = 0; i < WITNESSES; i++) {
    unsigned char function[FUNCTION_BYTES] = {0x48, 0xB8, [10] = 0xC3};
    void *witness = witness_new();
    memcpy(function + 2, &witness, sizeof witness);
    memcpy(code + i * FUNCTION_BYTES, function, sizeof function);
  }
  CHECK(mprotect(code, PAGE, PROT_READ | PROT_EXEC) == 0);
  witnesses_survive();
  CHECK(witness_is_whole(((void *(*)(void))code)()));
}
