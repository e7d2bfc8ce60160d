/* Times the ways through one heap in turns: mark_rate SHAPE ROUNDS WAY...
 *
 * A way is `boehm`, `stream`, or ORDER/KERNEL/POINTERS, as in spans/auto/any and depth-first/scalar/aligned.
 * Each pass prints its way and its rate, in GiB of requested bytes a second. One whose kernel the processor
 * lacks prints nothing. */
#include "ways.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct shaped_heap own, boehm;

static _Noreturn void fail(const char *subject, const char *reason) {
  fprintf(stderr, "mark_rate: %s: %s\n", subject, reason);
  exit(EXIT_FAILURE);
}

/* So that no pass finds blocks that the one before has fetched. */
static void flush_caches(void) {
  enum { FILLER_BYTES = 128 << 20, LINE_BYTES = 64 };
  static volatile char *filler;
  if (!filler) filler = calloc(1, FILLER_BYTES);
  if (!filler) abort();
  for (size_t i = 0; i < FILLER_BYTES; i += LINE_BYTES) filler[i]++;
}

static enum scan_choice kernel_in(const char *way) {
  if (strstr(way, "/avx512/")) return SCAN_AVX512;
  if (strstr(way, "/avx2/")) return SCAN_AVX2;
  if (strstr(way, "/scalar/")) return SCAN_SCALAR;
  if (!strstr(way, "/auto/")) fail(way, "no such way");
  return SCAN_AUTO;
}

static struct pass run_way(const char *way) {
  static size_t agreed_bytes;
  if (!strcmp(way, "boehm")) return boehm_mark(boehm.root);
  if (!strcmp(way, "stream")) return own_stream();
  struct pointer_test test = {scan_kernel_for(kernel_in(way)),
                              strstr(way, "/aligned") ? POINTERS_ALIGNED : POINTERS_ANY};
  if (!test.kernel) return (struct pass){0};
  struct pass pass = (strstr(way, "depth-first/") ? own_mark_depth_first : own_mark_by_spans)(own.root, test);
  if (agreed_bytes && pass.bytes != agreed_bytes) fail(way, "it marked other bytes than the way before");
  agreed_bytes = pass.bytes;
  return pass;
}

int main(int argc, char **argv) {
  if (argc < 4) fail("usage", "mark_rate SHAPE ROUNDS WAY...");
  own = shape_build(argv[1], own_allocate);
  if (!own.root) fail(argv[1], "no such shape");
  boehm = shape_build(argv[1], boehm_allocate);
  /* Round 0 is untimed: in it the markers' own memory is faulted in. */
  for (long round = 0; round <= strtol(argv[2], NULL, 10); round++) {
    for (char **way = &argv[3]; *way; way++) {
      flush_caches();
      struct pass pass = run_way(*way);
      if (!pass.ns) continue;
      if (pass.bytes < own.bytes) fail(*way, "it missed part of the heap");
      if (round) printf("%s %f\n", *way, (double)own.bytes / (double)GIB * 1e9 / (double)pass.ns);
    }
  }
  return 0;
}
