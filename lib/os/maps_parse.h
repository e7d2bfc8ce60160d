/* The parser of /proc/PID/maps. It makes no system call, and takes its input in pieces of any size. */
#pragma once

#include "base/bits.h"

enum mapping_kind {
  MAPPING_ANONYMOUS,     /* private, with no file: also the break and thread stacks */
  MAPPING_MAIN_STACK,    /* the first thread's */
  MAPPING_PRIVATE_FILE,  /* data segments: only pages that were written are the process's own */
  MAPPING_SHARED_MEMORY, /* shared anonymous memory, memfd, System V, /dev/shm */
  MAPPING_SHARED_FILE,
  MAPPING_DEVICE,     /* devices and the kernel's own pages: never read */
  MAPPING_ASYNC_RING, /* the ring of io_uring or of kernel AIO */
};

struct mapping {
  struct range range;
  enum mapping_kind kind;
  bool readable, writable;
};

typedef void mapping_visitor(void *context, const struct mapping *mapping);

/* Starts as zeros. Of each line only the beginning matters, so a path may be of any length. */
struct maps_parser {
  char line[160];
  size_t length;
  bool malformed;
};

void maps_parser_feed(struct maps_parser *parser, const char *bytes, size_t count, mapping_visitor *visit,
                      void *context);

/* Whether every line was whole and understood. */
bool maps_parser_finish(const struct maps_parser *parser);

ALWAYS_INLINE bool mapping_is_shared(enum mapping_kind kind) {
  return kind == MAPPING_SHARED_MEMORY || kind == MAPPING_SHARED_FILE;
}
