/* Cleanups, finalizers, weak pointers and ephemerons: judging the host's arguments, and making handles. */
#include "api/api.h"

#include "api/callback_thread.h"
#include "collect/lifetime/lifetime.h"
#include "heap/heap.h"

#include <errno.h>

static void *out_of_memory(void) {
  errno = ENOMEM;
  return NULL;
}

static bool accepts_callback(const char *function, const void *address, const void *argument) {
  uintptr_t block = lifetime_block_of(address);
  if (!block)
    api_refuse(function, "%p is not in an allocated block", address);
  else if (lifetime_block_of(argument) == block)
    api_refuse(function, "its argument %p points into the block, which could then never die", argument);
  else
    return callback_thread_ensure();
  return false;
}

gleaner_cleanup api_add_cleanup(const void *address, void (*function)(void *), void *argument) {
  if (!function) api_refuse("gleaner_add_cleanup", "the function is NULL");
  if (!function || !accepts_callback("gleaner_add_cleanup", address, argument)) return 0;
  gleaner_cleanup cleanup = lifetime_add_cleanup(address, function, argument);
  if (!cleanup) out_of_memory();
  return cleanup;
}

int api_cancel_cleanup(gleaner_cleanup cleanup) {
  return lifetime_cancel_cleanup(cleanup);
}

int api_set_finalizer(void *block, void (*function)(void *, void *), void *data) {
  if (!block || lifetime_block_of(block) != (uintptr_t)block) {
    api_refuse("gleaner_set_finalizer", "%p is not the start of an allocated block", block);
    return -1;
  }
  if (function && !accepts_callback("gleaner_set_finalizer", block, data)) return -1;
  struct finalizer finalizer = {function, data, FINALIZE_IGNORE_SELF, QUEUE_NATIVE};
  if (lifetime_set_finalizer(block, finalizer, NULL, NULL) == LIFETIME_DONE) return 0;
  out_of_memory();
  return -1;
}

/* Its next user would seem to be what it had pointed to. */
static bool refuses_dangling(const char *function, const void *pointer) {
  if (lifetime_address_of(pointer) - heap.base >= heap_extent_bytes() || lifetime_block_of(pointer))
    return false;
  api_refuse(function, "%p points into the heap, but not into an allocated block", pointer);
  return true;
}

static struct handle *new_handle(void) {
  return api_malloc_pointer_free(sizeof(struct handle));
}

gleaner_weak *api_weak_make(const void *pointer) {
  if (!pointer || refuses_dangling("gleaner_weak_make", pointer)) return NULL;
  struct handle *handle = lifetime_find_weak(pointer);
  if (handle) return (gleaner_weak *)handle;
  handle = new_handle();
  if (handle) handle = lifetime_make_weak(pointer, handle);
  return handle ? (gleaner_weak *)handle : out_of_memory();
}

void *api_weak_get(const gleaner_weak *weak) {
  return weak ? lifetime_read_target((const struct handle *)weak) : NULL;
}

gleaner_ephemeron *api_ephemeron_make(const void *key, void *value) {
  if (!key) api_refuse("gleaner_ephemeron_make", "the key is NULL");
  if (!key || refuses_dangling("gleaner_ephemeron_make", key)) return NULL;
  struct handle *handle = new_handle();
  return handle && lifetime_make_ephemeron(key, value, handle) ? (gleaner_ephemeron *)handle
                                                               : out_of_memory();
}

void *api_ephemeron_key(const gleaner_ephemeron *ephemeron) {
  return ephemeron ? lifetime_read_target((const struct handle *)ephemeron) : NULL;
}

void *api_ephemeron_value(const gleaner_ephemeron *ephemeron) {
  return ephemeron ? lifetime_read_value((const struct handle *)ephemeron) : NULL;
}

int api_ephemeron_set_value(gleaner_ephemeron *ephemeron, void *value) {
  return ephemeron && lifetime_set_value((const struct handle *)ephemeron, value);
}
