/* The collector's side of libgc's interface: blocks, sizes and settings. */
#include "api/api.h"
#include "collect/allocator.h"
#include "collect/collector.h"
#include "collect/schedule.h"
#include "collect/tuning.h"
#include "compat/core/callbacks.h"
#include "heap/block.h"
#include "roots/preloaded.h"

static void *(*allocate_slowly)(size_t bytes, enum libgc_form form);
/* Of large blocks that the program has freed. A small one goes to a cache, and is given out again uncounted.
 */
static _Atomic size_t freed_bytes;

static const struct shape {
  enum block_kind kind;
  type_id type;
} shapes[] = {
    [FORM_POINTER_FREE] = {KIND_POINTER_FREE, TYPE_POINTER_FREE},
    [FORM_PLAIN] = {KIND_PLAIN, TYPE_CONSERVATIVE},
    [FORM_PLAIN_UNCOLLECTABLE] = {KIND_UNCOLLECTABLE, TYPE_CONSERVATIVE},
    [FORM_POINTER_FREE_UNCOLLECTABLE] = {KIND_UNCOLLECTABLE, TYPE_POINTER_FREE},
    [FORM_TYPED] = {KIND_TYPED, TYPE_FIRST_BITMAP},
    [FORM_CUSTOM] = {KIND_TYPED, TYPE_CUSTOM},
    [FORM_CUSTOM_UNCOLLECTABLE] = {KIND_UNCOLLECTABLE, TYPE_CUSTOM},
};

ALWAYS_INLINE void *allocate(size_t bytes, enum libgc_form form) {
  if (LIKELY(bytes <= MAX_SMALL_BYTES)) {
    class_id size_class = class_in_kind(class_of(bytes), shapes[form].kind);
    struct bin *bin = &thread_caches.for_malloc->bins[size_class];
    if (LIKELY(bin->top != bin->bottom))
      return cache_hand_out(*--bin->top, form == FORM_PLAIN ? size_classes[size_class].bytes : 0,
                            shapes[form].kind, shapes[form].type);
  }
  return allocate_slowly(bytes, form);
}

static void *allocate_plain(size_t bytes) {
  return allocate(bytes, FORM_PLAIN);
}

static void *allocate_pointer_free(size_t bytes) {
  return allocate(bytes, FORM_POINTER_FREE);
}

static void *take(struct libgc_request request) {
  struct shape shape = shapes[request.form];
  if (request.form == FORM_TYPED) shape.type = request.type;
  bool zero = shape.type != TYPE_POINTER_FREE;
  if (!request.alignment)
    return allocator_malloc_kind(shape.kind, shape.type, request.bytes, zero, __builtin_return_address(0));
  return allocator_allocate((struct request){.bytes = request.bytes,
                                             .alignment = request.alignment,
                                             .zero = zero,
                                             .kind = shape.kind,
                                             .type = shape.type,
                                             .caller = __builtin_return_address(0)});
}

static void take_chain(size_t bytes, enum libgc_form form, void **result) {
  allocator_take_chain(shapes[form].kind, bytes, result);
}

static type_id make_type(size_t bytes, const uint64_t *bitmap) {
  collector_enter();
  type_id type = type_intern(bytes, bitmap);
  collector_leave();
  return type;
}

static struct libgc_block block_at(const void *address) {
  struct held_block block = heap_block_at((uintptr_t)address);
  if (!block.span) return (struct libgc_block){0};
  struct shape shape = {block.span->kind, span_type_of(block.span, block.slot)};
  if (shape.type > TYPE_FIRST_BITMAP) shape.type = TYPE_FIRST_BITMAP;
  enum libgc_form form = FORM_CUSTOM_UNCOLLECTABLE;
  while (form && (shapes[form].kind != shape.kind || shapes[form].type != shape.type)) form--;
  if (collector.observes_blocks) block.bytes = allocator_usable_bytes((void *)block.start);
  return (struct libgc_block){(char *)block.start, block.bytes, form};
}

static void release(void *block) {
  if (LIKELY(cache_try_free(thread_caches.for_free, block))) return;
  size_t bytes = heap_block_at((uintptr_t)block).bytes;
  if (bytes > MAX_SMALL_BYTES && collector.options.mode != MODE_IGNORE_FREE) ADD_RELAXED(&freed_bytes, bytes);
  api_free(block);
}

static struct libgc_sizes sizes(void) {
  /* The total never falls, though the heap's own count does when a cache gives slots back. */
  static _Atomic size_t total_bytes, last_bytes;
  size_t grown_bytes = LOAD_RELAXED(&heap.grown_bytes) + LOAD_RELAXED(&freed_bytes);
  ADD_RELAXED(&total_bytes, saturating_sub(grown_bytes, atomic_exchange(&last_bytes, grown_bytes)));
  size_t heap_bytes = LOAD_RELAXED(&heap.pages.used_pages) * PAGE_BYTES + page_heap_dirty_bytes(&heap.pages);
  return (struct libgc_sizes){
      .heap_bytes = heap_bytes,
      .free_bytes = saturating_sub(heap_bytes, heap_used_bytes()),
      .unmapped_bytes = saturating_sub(heap_extent_bytes(), heap_bytes),
      .total_bytes = LOAD_RELAXED(&total_bytes),
      .reclaimed_bytes = LOAD_RELAXED(&heap.reclaimed_bytes),
  };
}

static void set_least_goal(size_t bytes) {
  tuning_set_least_goal_bytes(bytes);
}

static void set_hard_limit(size_t bytes) {
  collector.options.heap_hard_limit_bytes = bytes;
}

static void start_cycle(void) {
  collector_enter();
  if (collector_depth == 1) schedule_start(CYCLE_GROWTH);
  collector_leave();
}

void api_private_attach_libgc(const void *client, void *table) {
  collector_enter();
  schedule_lock_between_cycles();
  if (!serves_malloc()) heap_declare_padded();
  allocate_slowly = ((const struct libgc_client *)client)->allocate_slowly;
  callbacks_attach(client);
  schedule_unlock();
  collector_leave();

  /* One by one: an initialised table would need relocating in every preloaded process. */
  struct libgc_services *services = table;
  services->take = take;
  services->take_chain = take_chain;
  services->make_type = make_type;
  services->free = release;
  services->block_at = block_at;
  services->keep_on_host = callbacks_keep_on_host;
  services->shade = callbacks_shade;
  services->lock = callbacks_lock;
  services->unlock = callbacks_unlock;
  services->add_roots = callbacks_add_roots;
  services->remove_roots = callbacks_remove_roots;
  services->sizes = sizes;
  services->set_least_goal = set_least_goal;
  services->set_hard_limit = set_hard_limit;
  services->start_cycle = start_cycle;
  services->trim = allocator_trim;
  services->pending_finalizers = &lifetime_pending[QUEUE_LIBGC];
  services->set_finalizer = lifetime_set_finalizer;
  services->run_one = lifetime_run_one;
  services->queue_all = lifetime_queue_all;
  services->add_link = lifetime_add_link;
  services->move_link = lifetime_move_link;
  services->remove_link = lifetime_remove_link;
  services->heap_window = (struct range){heap.base, heap.base + HEAP_LIMIT_BYTES};
  /* Another thread may be calling these already. */
  __atomic_store_n(&services->allocate_plain, allocate_plain, __ATOMIC_RELEASE);
  __atomic_store_n(&services->allocate_pointer_free, allocate_pointer_free, __ATOMIC_RELEASE);
}
