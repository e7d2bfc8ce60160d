/* What libgc.so.1 and the collector ask of each other. The collector may be the copy in another library, so
 * each side reaches the other only through a table. */
#pragma once

#include "collect/lifetime/lifetime.h"
#include "heap/type.h"

enum libgc_form {
  FORM_POINTER_FREE,
  FORM_PLAIN,
  FORM_PLAIN_UNCOLLECTABLE,
  FORM_POINTER_FREE_UNCOLLECTABLE,
  FORM_TYPED,
  FORM_CUSTOM, /* traced by the client's `trace` */
  FORM_CUSTOM_UNCOLLECTABLE,
};

struct libgc_request {
  size_t bytes, alignment;
  enum libgc_form form;
  type_id type; /* for FORM_TYPED */
};

struct libgc_block {
  char *start; /* NULL if there is none */
  size_t bytes;
  enum libgc_form form;
};

struct libgc_sizes {
  size_t heap_bytes, free_bytes, unmapped_bytes;
  size_t total_bytes, reclaimed_bytes; /* since the process began */
};

enum libgc_moment { MOMENT_STARTING, MOMENT_STOPPING, MOMENT_RESUMED, MOMENT_ENDED };

struct libgc_client {
  /* Called from the fast paths, for a block of one of the first two forms. */
  void *(*allocate_slowly)(size_t bytes, enum libgc_form form);
  /* MOMENT_STARTING comes on a host thread, and the others wherever the cycle runs. */
  void (*notice)(enum libgc_moment moment);
  /* These two run on a large stack, and only after keep_on_host. They may call `shade`. */
  void (*trace)(void *block);
  void (*push_roots)(void);
};

struct libgc_services {
  /* All but pointer-free blocks are zeroed. */
  void *(*allocate_plain)(size_t bytes);
  void *(*allocate_pointer_free)(size_t bytes);
  void *(*take)(struct libgc_request request);
  /* Small blocks of one of the first two forms, linked through their first words. */
  void (*take_chain)(size_t bytes, enum libgc_form form, void **result);
  /* As type_intern. */
  type_id (*make_type)(size_t bytes, const uint64_t *bitmap);
  void (*free)(void *block);
  struct libgc_block (*block_at)(const void *address);

  /* From its return on, each cycle is one stop on the thread that starts it. False if memory is short. */
  bool (*keep_on_host)(void);
  /* Marks what the aligned words of a range point to. Does nothing outside the client's callbacks. */
  void (*shade)(struct range words);

  /* No stop begins while it is held. */
  void (*lock)(void);
  void (*unlock)(void);
  /* They take that lock. Removal drops the ranges that lie wholly in the given one. */
  bool (*add_roots)(struct range range);
  void (*remove_roots)(struct range range);

  struct libgc_sizes (*sizes)(void);
  void (*set_least_goal)(size_t bytes);
  void (*set_hard_limit)(size_t bytes); /* 0: none */
  void (*start_cycle)(void);
  bool (*trim)(void);

  const _Atomic uint32_t *pending_finalizers;
  __typeof__(lifetime_set_finalizer) *set_finalizer;
  __typeof__(lifetime_run_one) *run_one;
  __typeof__(lifetime_queue_all) *queue_all;
  __typeof__(lifetime_add_link) *add_link;
  __typeof__(lifetime_move_link) *move_link;
  __typeof__(lifetime_remove_link) *remove_link;

  struct range heap_window;
};
