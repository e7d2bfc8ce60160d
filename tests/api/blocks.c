/* Each kind of block: what is searched, what is kept, and freeing, resizing and finding it. */
#include "api_case.h"

struct record {
  void *numbers[WITNESSES];
  void *pointers[WITNESSES];
  void *last_number;
};

static const gleaner_type *record_type(void) {
  const uint64_t bitmap =
      GLEANER_POINTER_BIT(struct record, last_number) - GLEANER_POINTER_BIT(struct record, pointers);
  return gleaner_type_new(sizeof(struct record), &bitmap);
}

static void *malloc_words(size_t bytes) {
  return gleaner_malloc_array(gleaner_type_new(8, &(uint64_t){1}), (bytes + 7) / 8);
}

static void *(*const KINDS[])(size_t) = {gleaner_malloc, gleaner_malloc_pointer_free,
                                         gleaner_malloc_uncollectable, malloc_words};
static const size_t SIZES[] = {0, 1, 16, 17, 128, 1000, 32 * KIB - 1, 32 * KIB, 32 * KIB + 1, 300 * KIB};
static const size_t SMALL_AND_LARGE[] = {WITNESSES * sizeof(void *), MIB};

static void *volatile held;

static void **last_slots(void *block, size_t bytes) {
  held = block;
  return (void **)((char *)block + bytes) - WITNESSES;
}

static void for_each_kind_and_size(void (*check)(void *(*make)(size_t), size_t bytes)) {
  for (size_t kind = 0; kind < COUNT(KINDS); kind++)
    for (size_t i = 0; i < COUNT(SIZES); i++) check(KINDS[kind], SIZES[i]);
}

/* Half are freed and half are dropped, so that both ways of coming back are taken. */
static void check_fresh(void *(*make)(size_t), size_t bytes) {
  char *last = NULL;
  for (int i = 0; i < 40; i++) {
    char *block = make(bytes);
    CHECK(block && block != last && (uintptr_t)block % 16 == 0 && gleaner_size(block) >= bytes);
    CHECK(all_bytes_are(block, 0, gleaner_size(block)));
    memset(block, 0x5a, gleaner_size(block));
    if (i % 2 || make == gleaner_malloc_uncollectable) gleaner_free(last);
    last = block;
  }
  gleaner_free(last);
}

CASE(zeroed_aligned_and_distinct) {
  for (int round = 0; round < 2; round++) {
    for_each_kind_and_size(check_fresh);
    collect_fully();
  }
}

CASE(conservative) {
  for (size_t i = 0; i < COUNT(SMALL_AND_LARGE); i++)
    slots_are_searched(last_slots(gleaner_malloc(SMALL_AND_LARGE[i]), SMALL_AND_LARGE[i]));
}

CASE(pointer_free) {
  for (size_t i = 0; i < COUNT(SMALL_AND_LARGE); i++) {
    slots_are_not_searched(last_slots(gleaner_malloc_pointer_free(SMALL_AND_LARGE[i]), SMALL_AND_LARGE[i]));
    CHECK(gleaner_base(held) == held);
  }
}

static NOINLINE uintptr_t hide_witnesses(size_t bytes) {
  void **block = gleaner_malloc_uncollectable(bytes);
  witnesses_fill(block + bytes / sizeof *block - WITNESSES);
  return disguise(block);
}

CASE(uncollectable) {
  for (size_t i = 0; i < COUNT(SMALL_AND_LARGE); i++) {
    volatile uintptr_t hidden = hide_witnesses(SMALL_AND_LARGE[i]);
    witnesses_survive();
    gleaner_free(reveal(hidden));
    witnesses_vanish();
  }
}

static void check_record(struct record *record) {
  slots_are_searched(record->pointers);
  slots_are_not_searched(record->numbers);
}

CASE(typed) {
  held = gleaner_malloc_typed(record_type());
  CHECK(gleaner_size(held) >= sizeof(struct record));
  check_record(held);
}

/* The record's size divides no piece that a large block is scanned in. */
CASE(typed_arrays) {
  static const size_t counts[] = {3, 100, 4000};
  for (size_t i = 0; i < COUNT(counts); i++) {
    struct record *records = held = gleaner_malloc_array(record_type(), counts[i]);
    check_record(&records[counts[i] - 1]);
    for (size_t j = 0; j < counts[i]; j++) records[j].pointers[j % WITNESSES] = witness_leaf(16);
    witnesses_survive();
  }
}

CASE(type_of_the_greatest_size) {
  static uint64_t bitmap[MIB / 8 / 64];
  bitmap[COUNT(bitmap) - 1] = UINT64_MAX << (64 - WITNESSES);
  const gleaner_type *type = gleaner_type_new(MIB, bitmap);
  memset(bitmap, 0, sizeof bitmap);
  void **slots = last_slots(gleaner_malloc_array(type, 2), 2 * MIB);
  slots_are_searched(slots);
  slots_are_not_searched(slots - WITNESSES);
}

CASE(types_share_a_size) {
  const uint64_t low = ((uint64_t)1 << WITNESSES) - 1;
  struct record *mirror = gleaner_malloc_typed(gleaner_type_new(sizeof *mirror, &low));
  check_record(held = gleaner_malloc_typed(record_type()));
  slots_are_searched(mirror->numbers);
  slots_are_not_searched(mirror->pointers);
  gleaner_keep_alive(mirror);
}

CASE(types_are_interned_up_to_a_limit) {
  const gleaner_type *first = record_type();
  uint64_t bitmap = 0;
  while (gleaner_type_new(256, &bitmap)) bitmap++;
  CHECK(errno == ENOMEM && bitmap >= 65000 - 1 && record_type() == first);
  bitmap--;
  CHECK(gleaner_size(gleaner_malloc_typed(gleaner_type_new(256, &bitmap))) >= 256);
}

static void check_finding(void *(*make)(size_t), size_t bytes) {
  char *block = make(bytes);
  size_t size = gleaner_size(block);
  CHECK(gleaner_base(block) == block && gleaner_base(block + size - 1) == block);
  CHECK(gleaner_size(block + size / 2) == size && gleaner_base(block - 1) != block);
  gleaner_free(block);
  CHECK(!gleaner_base(block) && !gleaner_size(block));
}

CASE(base_size_and_free) {
  for_each_kind_and_size(check_finding);
  gleaner_free(NULL);
  const char *near = gleaner_malloc(1);
  const void *others[] = {NULL, &near, SIZES, (void *)UINTPTR_MAX, near + 64 * KIB * MIB};
  for (size_t i = 0; i < COUNT(others); i++) CHECK(!gleaner_base(others[i]) && !gleaner_size(others[i]));
}

static void find_held(int number) {
  (void)number;
  CHECK(gleaner_base((char *)held + 9) == held && gleaner_size(held) >= 100);
  CHECK(gleaner_pending_callbacks() == 0 && *gleaner_version());
}

CASE(finding_in_a_signal_handler) {
  held = gleaner_malloc(100);
  on_plain_signal(SIGALRM, find_held, SA_RESTART);
  ualarm(200, 200);
  leak(30 * MIB);
  ualarm(0, 0);
}

static void check_resizing(void *(*make)(size_t), size_t bytes) {
  for (size_t i = 0; i < COUNT(SIZES); i++) {
    size_t kept = bytes < SIZES[i] ? bytes : SIZES[i];
    char *block = memset(make(bytes), 0x5a, bytes);
    char *resized = gleaner_realloc(block, SIZES[i]);
    CHECK(resized && gleaner_size(resized) >= SIZES[i] && (resized == block || !gleaner_base(block)));
    CHECK(all_bytes_are(resized, 0x5a, kept) &&
          all_bytes_are(resized + kept, 0, gleaner_size(resized) - kept));
    gleaner_free(resized);
  }
}

CASE(realloc_keeps_contents_and_clears_the_rest) {
  for_each_kind_and_size(check_resizing);
  CHECK(gleaner_size(gleaner_realloc(NULL, 100)) >= 100);
}

CASE(realloc_keeps_kind_and_type) {
  slots_are_searched(last_slots(gleaner_realloc(gleaner_malloc(8), MIB), MIB));
  slots_are_not_searched(last_slots(gleaner_realloc(gleaner_malloc_pointer_free(8), MIB), MIB));
  struct record *records = held = gleaner_realloc(gleaner_malloc_typed(record_type()), 500 * sizeof *records);
  check_record(&records[499]);
  check_record(held = gleaner_realloc(records, sizeof *records));
}

static uintptr_t hidden_root;

static void grow_root(void) {
  hidden_root = disguise(gleaner_realloc(reveal(hidden_root), 100 * KIB));
}

CASE(realloc_keeps_a_root) {
  hidden_root = hide_witnesses(SMALL_AND_LARGE[0]);
  thread_join(thread_run(grow_root));
  witnesses_survive();
}

CASE(impossible_sizes) {
  static const size_t sizes[] = {SIZE_MAX - 7, SIZE_MAX / 2, MIB * MIB};
  for (size_t kind = 0; kind < COUNT(KINDS); kind++) {
    char *block = memset(KINDS[kind](100), 7, 100);
    for (size_t i = 0; i < COUNT(sizes); i++) {
      SHORT_OF_MEMORY(KINDS[kind](sizes[i]));
      SHORT_OF_MEMORY(gleaner_realloc(block, sizes[i]));
    }
    SHORT_OF_MEMORY(gleaner_realloc(block, SIZE_MAX));
    CHECK(gleaner_base(block) == block && all_bytes_are(block, 7, 100));
  }
  SHORT_OF_MEMORY(gleaner_malloc(SIZE_MAX));
  SHORT_OF_MEMORY(gleaner_malloc_array(record_type(), SIZE_MAX / sizeof(struct record) + 2));
}

CASE(memory_runs_out_and_comes_back, "HEAP_HARD_LIMIT=16M") {
  static void *volatile blocks[200];
  size_t count = 0;
  while (count < COUNT(blocks) && (blocks[count] = gleaner_malloc(100 * KIB))) count++;
  CHECK(errno == ENOMEM && count > COUNT(blocks) / 2 && count < COUNT(blocks));
  while (count) blocks[--count] = NULL;
  for (size_t i = 0; i < 3 * COUNT(blocks); i++) CHECK(gleaner_malloc(100 * KIB));
}
