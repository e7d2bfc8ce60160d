/* A plain search for pointers that also tells where each one lies. The verifier and the search for leaks use
 * it, with the world stopped. It shares only sieve_is_deep with the scan kernels: it drops every tagged
 * pointer that lies deep in a large block, where they drop only those in noise (NOISE-NOT-DEEP). */
#pragma once

#include "base/options.h"
#include "os/self.h"

struct search {
  struct self *self;
  enum pointer_forms forms;
  void (*found)(void *context, uintptr_t address, uintptr_t holder);
  void *context;
  bool unread;           /* some page with data could not be read */
  bool calls_procedures; /* otherwise blocks of TYPE_CUSTOM are searched like plain ones */
};

/* Skips what cannot be read. */
void search_root(struct search *search, struct range range);

/* All or the beginning of a block that the host holds, according to its type. */
void search_block(struct search *search, struct range block);

/* Reports each uncollectable block. */
void search_list_uncollectable(range_visitor *visit, void *context);

/* For bytes of gleaner's own, which stand for what lies at `origin`. */
void search_bytes(struct search *search, const void *bytes, size_t count, uintptr_t origin);
