/* The parser of /proc/PID/maps, on awkward names, on input cut anywhere, and on what this kernel writes. */
#include "os/maps_parse.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

struct seen {
  uintptr_t wanted; /* 0: every mapping */
  size_t count;
  struct mapping last;
};

static void note(void *context, const struct mapping *mapping) {
  struct seen *seen = context;
  if (seen->wanted && !range_contains(mapping->range, seen->wanted)) return;
  seen->count++;
  seen->last = *mapping;
}

static bool parse(const char *text, size_t piece_bytes, struct seen *seen) {
  struct maps_parser parser = {0};
  for (size_t at = 0, length = strlen(text); at < length; at += piece_bytes)
    maps_parser_feed(&parser, text + at, min_size(piece_bytes, length - at), note, seen);
  return maps_parser_finish(&parser);
}

static void names_decide_the_kind(void **state) {
  (void)state;
  static const struct {
    const char *permissions, *name;
    enum mapping_kind kind;
  } rows[] = {
      {"rw-p", "", MAPPING_ANONYMOUS},
      {"---p", "[heap]", MAPPING_ANONYMOUS},
      {"rw-p", "[anon:my arena]", MAPPING_ANONYMOUS},
      {"rw-p", "[stack]", MAPPING_MAIN_STACK},
      {"r--p", "[vvar]", MAPPING_DEVICE},
      {"rw-s", "/dev/dri/card0", MAPPING_DEVICE},
      {"rw-p", "/opt/my app/lib x.so (deleted)", MAPPING_PRIVATE_FILE},
      {"rw-p", "/tmp/a\\0121000-2000 rw-p 0 00:00 0 [stack]", MAPPING_PRIVATE_FILE},
      {"rw-p", "/devices/lib.so", MAPPING_PRIVATE_FILE},
      {"r--s", "/var/ [heap] (deleted)", MAPPING_SHARED_FILE},
      {"rw-s", "/dev/zero (deleted)", MAPPING_SHARED_MEMORY},
      {"rw-s", "/memfd:two words (deleted)", MAPPING_SHARED_MEMORY},
      {"rw-s", "/SYSV00000000 (deleted)", MAPPING_SHARED_MEMORY},
      {"rw-s", "/dev/shm/queue", MAPPING_SHARED_MEMORY},
      {"rw-s", "anon_inode:[io_uring]", MAPPING_ASYNC_RING},
      {"rw-s", "/[aio] (deleted)", MAPPING_ASYNC_RING},
  };
  for (size_t i = 0; i < COUNT_OF(rows); i++) {
    char line[200];
    snprintf(line, sizeof line, "7f00a000-7f00c000 %s 00001000 103:02 77    %s\n", rows[i].permissions,
             rows[i].name);
    struct seen seen = {0};
    assert_true(parse(line, sizeof line, &seen));
    assert_int_equal(seen.count, 1);
    if (seen.last.kind != rows[i].kind) fail_msg("kind %d for %s", seen.last.kind, line);
    assert_int_equal(seen.last.readable, rows[i].permissions[0] == 'r');
    assert_int_equal(seen.last.writable, rows[i].permissions[1] == 'w');
  }
}

static void long_lines_in_pieces_of_any_size(void **state) {
  (void)state;
  char text[5000];
  snprintf(text, sizeof text, "1000-2000 rw-p 00000000 08:01 5 /%04500d\n%s", 0,
           "ffffffffff600000-ffffffffff601000 --xp 00000000 00:00 0 \n");
  for (size_t piece_bytes = 1; piece_bytes < 400; piece_bytes++) {
    struct seen seen = {0};
    assert_true(parse(text, piece_bytes, &seen));
    assert_int_equal(seen.count, 2);
    assert_int_equal(seen.last.range.start, 0xffffffffff600000);
    assert_int_equal(seen.last.range.end, 0xffffffffff601000);
  }
}

static void damage_is_reported(void **state) {
  (void)state;
  static const char *const texts[] = {
      "\n",
      "1000-2000 rw-p 0 00:00 0",
      "1000-2000 rw-p 0\n",
      "2000-1000 rw-p 0 00:00 0\n",
      "1000-20g0 rw-p 0 00:00 0\n",
      "-2000 rw-p 0 00:00 0\n",
      "1000-2000 rw 0 00:00 0\n",
      "1000-10000000000002000 rw-p 0 00:00 0\n",
  };
  for (size_t i = 0; i < COUNT_OF(texts); i++) {
    struct seen seen = {0};
    assert_false(parse(texts[i], 7, &seen));
    assert_int_equal(seen.count, 0);
  }
}

static void a_deleted_file_with_a_newline_in_its_name(void **state) {
  (void)state;
  char name[] = "/tmp/gleaner test\n1000-2000 rw-p 0 00:00 0 XXXXXX";
  int file = mkstemp(name);
  assert_true(file >= 0 && unlink(name) == 0);
  void *page = mmap(NULL, 1, PROT_READ, MAP_SHARED, file, 0);
  assert_ptr_not_equal(page, MAP_FAILED);

  static char text[1 << 20];
  FILE *maps = fopen("/proc/self/maps", "r");
  assert_non_null(maps);
  assert_in_range(fread(text, 1, sizeof text, maps), 1, sizeof text - 1);
  fclose(maps);
  struct seen real = {.wanted = (uintptr_t)page}, forged = {.wanted = 0x1000};
  assert_true(parse(text, 4096, &real) && parse(text, 4096, &forged));
  assert_int_equal(real.count, 1);
  assert_int_equal(real.last.kind, MAPPING_SHARED_FILE);
  assert_int_equal(forged.count, 0);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(names_decide_the_kind),
      cmocka_unit_test(long_lines_in_pieces_of_any_size),
      cmocka_unit_test(damage_is_reported),
      cmocka_unit_test(a_deleted_file_with_a_newline_in_its_name),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
