/* Leaks whose addresses still lie about in memory that the program no longer uses. */
#include "case.h"

#include <dlfcn.h>
#include <link.h>
#include <malloc.h>
#include <sys/mman.h>

static const size_t SIZES[] = {8, 16, 24, 48, 100, 128, 1000, 4096, 20000, 32 * KIB, 100 * KIB, MIB, 5 * MIB};
static void *volatile kept[4 * COUNT(SIZES)];

/* The frames of whatever runs next are built over these words. */
static NOINLINE void litter_stack(void) {
  void *words[8 * KIB];
  fill(words, sizeof words, allocate(100));
}

static void expect_litter(void) {
  expect("direct", 1, 100, "litter_stack");
}

CASE(dead_stack) {
  expect_litter();
  litter_stack();
}

CASE(dead_stack_under_exit) {
  expect_litter();
  litter_stack();
  exit(0);
}

CASE(dead_stack_under_immediate_exit) {
  expect_litter();
  litter_stack();
  _exit(0);
}

CASE(dead_stack_of_an_exit_handler) {
  expect_litter();
  CHECK(atexit(litter_stack) == 0);
}

/* gleaner writes to this table too. Its entries can look like pointers by chance; here one is made to. */
CASE(symbol_table_of_libc) {
  EXPECT_DIRECT(1, 100);
  Dl_info place;
  ElfW(Sym) *symbol = NULL;
  CHECK(dladdr1(dlsym(RTLD_DEFAULT, "strfry"), &place, (void **)&symbol, RTLD_DL_SYMENT) && symbol);
  void *page = (void *)((uintptr_t)&symbol->st_size & ~(4 * KIB - 1));
  CHECK(mprotect(page, 4 * KIB, PROT_READ | PROT_WRITE) == 0);
  symbol->st_size = (uintptr_t)allocate(100);
}

CASE(stack_of_a_joined_thread) {
  expect_litter();
  thread_run(litter_stack);
}

static NOINLINE void litter_and_exit_thread(void) {
  litter_stack();
  pthread_exit(NULL);
}

CASE(stack_of_a_thread_that_called_pthread_exit) {
  expect_litter();
  thread_run(litter_and_exit_thread);
}

CASE(stack_that_another_thread_took_over) {
  expect_litter();
  thread_run(litter_stack);
  thread_start_parked(park);
}

static NOINLINE void lose_first_blocks(void) {
  for (size_t bytes = 8; bytes <= 128; bytes += 8) use(allocate(bytes));
}

static void lose_first_blocks_and_park(void) {
  lose_first_blocks();
  scrub();
  park();
}

CASE(blocks_that_were_used_to_start_a_thread) {
  expect("direct", 16, 1088, "lose_first_blocks");
  thread_start_parked(lose_first_blocks_and_park);
}

/* Beyond the reach of scrub. */
static NOINLINE void litter_far_below(void) {
  char gap[64 * KIB] = "";
  use(gap);
  litter_stack();
  use(gap);
}

static void litter_and_park(void) {
  litter_far_below();
  scrub();
  park();
}

CASE(dead_stack_of_a_waiting_thread) {
  expect_litter();
  thread_start_parked(litter_and_park);
}

static __thread void *volatile thread_slot;

static void keep_in_thread_slot(void) {
  thread_slot = allocate(100);
}

CASE(storage_of_an_ended_thread) {
  expect("direct", 1, 100, "keep_in_thread_slot");
  thread_run(keep_in_thread_slot);
}

static void *return_block(void *unused) {
  (void)unused;
  return allocate(100);
}

CASE(result_of_a_joined_thread) {
  expect("direct", 1, 100, "return_block");
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, return_block, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

static void *ignore_argument(void *argument) {
  use(argument);
  return NULL;
}

CASE(argument_of_a_joined_thread) {
  EXPECT_DIRECT(1, 100);
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, ignore_argument, allocate(100)) == 0 &&
        pthread_join(thread, NULL) == 0);
}

static void *holder_of_a_leak(size_t bytes) {
  void *holder = allocate(bytes);
  fill(holder, bytes, allocate(200));
  return holder;
}

CASE(freed_blocks) {
  EXPECT_DIRECT(COUNT(SIZES), COUNT(SIZES) * 200);
  for (size_t i = 0; i < COUNT(SIZES); i++) free(holder_of_a_leak(SIZES[i]));
}

CASE(reused_blocks) {
  EXPECT_DIRECT(COUNT(SIZES), COUNT(SIZES) * 200);
  for (size_t i = 0; i < COUNT(SIZES); i++) {
    free(holder_of_a_leak(SIZES[i]));
    const char *again = kept[i] = allocate(SIZES[i]);
    CHECK(again[0] == 0 && memcmp(again, again + 1, SIZES[i] - 1) == 0);
  }
}

CASE(slack_of_reused_blocks) {
  EXPECT_DIRECT(COUNT(SIZES), COUNT(SIZES) * 200);
  for (size_t i = 0; i < COUNT(SIZES); i++) {
    free(holder_of_a_leak(SIZES[i]));
    size_t bytes = SIZES[i] - SIZES[i] / 16 - 1;
    kept[i] = allocate(bytes);
    CHECK(malloc_usable_size(kept[i]) == bytes);
  }
}

static void *holder_with_leak_at_its_end(size_t bytes) {
  void **holder = allocate(bytes + sizeof(void *));
  holder[bytes / sizeof(void *)] = allocate(200);
  return holder;
}

CASE(tail_cut_off_by_realloc) {
  EXPECT_DIRECT(COUNT(SIZES), COUNT(SIZES) * 200);
  for (size_t i = 0; i < COUNT(SIZES); i++) {
    size_t bytes = SIZES[i] / sizeof(void *) * sizeof(void *);
    kept[i] = realloc(holder_with_leak_at_its_end(bytes), bytes);
    CHECK(malloc_usable_size(kept[i]) == bytes);
  }
}

CASE(tail_cut_off_and_grown_again) {
  EXPECT_DIRECT(COUNT(SIZES), COUNT(SIZES) * 200);
  for (size_t i = 0; i < COUNT(SIZES); i++) {
    size_t bytes = SIZES[i] / sizeof(void *) * sizeof(void *);
    kept[i] = realloc(realloc(holder_with_leak_at_its_end(bytes), bytes), bytes + sizeof(void *));
  }
}

CASE(old_place_of_a_moved_block) {
  EXPECT_DIRECT(COUNT(SIZES), COUNT(SIZES) * 200);
  for (size_t i = 0; i < COUNT(SIZES); i++) {
    kept[i] = realloc(holder_of_a_leak(SIZES[i]), 3 * SIZES[i] + 100);
    memset(kept[i], 0, SIZES[i]);
  }
}

CASE(reused_block_as_the_target_of_realloc) {
  EXPECT_DIRECT(COUNT(SIZES), COUNT(SIZES) * 200);
  for (size_t i = 0; i < COUNT(SIZES); i++) {
    void *small = allocate(1);
    free(holder_of_a_leak(SIZES[i]));
    kept[i] = realloc(small, SIZES[i]);
  }
}

/* A pointer just past a block, as a vector keeps, must not count for the next one, nor that one's start for
 * the block before. */
CASE(neighbours) {
  size_t total = 0;
  for (size_t i = 0; i < COUNT(SIZES); i++) {
    use(allocate(SIZES[i]));
    char *middle = allocate(SIZES[i]);
    use(allocate(SIZES[i]));
    kept[2 * i] = middle;
    kept[2 * i + 1] = middle + SIZES[i];
    total += 2 * SIZES[i];
  }
  EXPECT_DIRECT(2 * COUNT(SIZES), total);
}

/* As perl keeps, for structures whose first fields are not stored. */
CASE(pointer_to_just_before_a_neighbour) {
  EXPECT_DIRECT(1, 3296);
  use(allocate(3296));
  char *next = allocate(3296);
  kept[0] = next;
  kept[1] = (void *)((uintptr_t)next - 16);
}

CASE(unmapped_memory) {
  EXPECT_DIRECT(1, 100);
  void *pages = map_anonymous(MIB, MAP_PRIVATE);
  fill(pages, MIB, allocate(100));
  CHECK(munmap(pages, MIB) == 0);
}

CASE(data_of_an_unloaded_library) {
  EXPECT_DIRECT(1, 100);
  void *plugin = plugin_open("libfirst.so");
  *(void **)plugin_find(plugin, "plugin_data") = allocate(100);
  CHECK(dlclose(plugin) == 0);
}
