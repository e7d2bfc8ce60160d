/* Kinds, mark procedures and descriptors.
 *
 * A block of a kind that the program has made is a custom one, and ends in a trailer with its descriptor. A
 * trailer that is still zero describes no pointers. A typed block gets one of gleaner's types instead, so
 * that any marker can scan it at any time. */
#include "compat/compat.h"

#include <string.h>

struct GC_ms_entry;
typedef struct GC_ms_entry *(*GC_mark_proc)(GC_word *block, struct GC_ms_entry *top,
                                            struct GC_ms_entry *limit, GC_word environment);

/* The lowest two bits of a descriptor say what the rest is. */
enum { AS_LENGTH, AS_BITMAP, AS_PROCEDURE, AS_PLACE, TAG_BITS = 2, TAG_MASK = 3 };
enum { BITMAP_WORDS = 64 - TAG_BITS, PROCEDURE_BITS = 6, INDIRECT_BIAS = 16 };
/* Programs may count on the first eight numbers not being given out. */
enum { LAYOUT_PROCEDURE = 7, FIRST_PROCEDURE = 8, MOST_PROCEDURES = 1 << PROCEDURE_BITS };
/* The kinds below FIRST_KIND are the forms of the same numbers. */
enum { FIRST_KIND = FORM_TYPED + 1, MOST_KINDS = 64, FREE_LISTS = 129 };

struct trailer {
  GC_word descriptor, kind;
};

/* A bitmap that is too long for a descriptor. */
struct layout {
  size_t words;
  uint64_t bits[];
};

static struct kind {
  GC_word descriptor;
  bool adds_size;
} kinds[MOST_KINDS];
static GC_mark_proc procedures[MOST_PROCEDURES];
static _Atomic unsigned kind_count = FIRST_KIND, procedure_count = FIRST_PROCEDURE;

static struct trailer *trailer_of(void *block, size_t bytes) {
  return (struct trailer *)((char *)block + bytes) - 1;
}

static GC_word environment_of(GC_word descriptor) {
  return descriptor >> (TAG_BITS + PROCEDURE_BITS);
}

static const struct layout *layout_of(GC_word descriptor) {
  GC_word low = descriptor & low_bits(TAG_BITS + PROCEDURE_BITS);
  return low == (LAYOUT_PROCEDURE << TAG_BITS | AS_PROCEDURE) ? (void *)environment_of(descriptor) : NULL;
}

/* Whether a descriptor says where the pointers are without a look at the block. */
static bool is_fixed(GC_word descriptor) {
  return (descriptor & TAG_MASK) <= AS_BITMAP || layout_of(descriptor);
}

/* The next two are for a fixed descriptor. */
static size_t described_words(GC_word descriptor) {
  if (layout_of(descriptor)) return layout_of(descriptor)->words;
  return (descriptor & TAG_MASK) == AS_BITMAP ? BITMAP_WORDS : descriptor / sizeof(GC_word);
}

static bool holds_pointer(GC_word descriptor, size_t word) {
  if (layout_of(descriptor)) return layout_of(descriptor)->bits[word / 64] & bit_at(word);
  return (descriptor & TAG_MASK) == AS_LENGTH || descriptor & bit_at(63 - word);
}

static void shade_word(const void *word) {
  services.shade((struct range){(uintptr_t)word, (uintptr_t)word + sizeof(GC_word)});
}

static GC_word descriptor_in(const char *block, GC_word descriptor) {
  ptrdiff_t offset = (ptrdiff_t)(descriptor - AS_PLACE);
  if (offset >= 0) return *(const GC_word *)(block + offset);
  const char *type = *(char *const *)block;
  return type ? *(const GC_word *)(type - offset - INDIRECT_BIAS) : 0;
}

void kinds_trace(void *block) {
  size_t bytes = services.block_at(block).bytes;
  GC_word descriptor = trailer_of(block, bytes)->descriptor;
  if ((descriptor & TAG_MASK) == AS_PLACE) descriptor = descriptor_in(block, descriptor);
  if (is_fixed(descriptor)) {
    size_t words = min_size(described_words(descriptor), (bytes - sizeof(struct trailer)) / sizeof(GC_word));
    for (size_t word = 0; word < words; word++)
      if (holds_pointer(descriptor, word)) shade_word((GC_word *)block + word);
    return;
  }
  /* Procedures only pass the mark stack on, but Guile takes NULL to mean that none is running. */
  static GC_word mark_stack[4];
  GC_mark_proc procedure = procedures[descriptor >> TAG_BITS & (MOST_PROCEDURES - 1)];
  if ((descriptor & TAG_MASK) == AS_PROCEDURE && procedure)
    procedure(block, (void *)mark_stack, (void *)(mark_stack + COUNT_OF(mark_stack)),
              environment_of(descriptor));
  else
    services.shade((struct range){(uintptr_t)block, (uintptr_t)trailer_of(block, bytes)});
}

EXPORT struct GC_ms_entry *GC_mark_and_push(void *address, struct GC_ms_entry *top,
                                            struct GC_ms_entry *limit UNUSED, void **source UNUSED) {
  shade_word(&address);
  return top;
}

size_t kinds_usable_bytes(struct libgc_block block) {
  return block.form >= FORM_CUSTOM ? block.bytes - sizeof(struct trailer) : block.bytes;
}

static void *allocate_custom(size_t bytes, enum libgc_form form, struct kind how, unsigned kind) {
  control_keep_on_host();
  size_t whole_bytes = padded(min_size(bytes, SIZE_MAX / 2)) + sizeof(struct trailer);
  void *start = allocate_or_ask((struct libgc_request){.bytes = whole_bytes, .form = form}, bytes);
  struct libgc_block block = services.block_at(start);
  if (block.form == form)
    *trailer_of(start, block.bytes) =
        (struct trailer){how.descriptor + (how.adds_size ? kinds_usable_bytes(block) : 0), kind};
  return start;
}

static void *allocate_kind(size_t bytes, int kind, enum libgc_form custom_form) {
  if (kind >= 0 && kind < FORM_TYPED) return allocate_form(bytes, (enum libgc_form)kind);
  if (kind < FIRST_KIND || (unsigned)kind >= LOAD_ACQUIRE(&kind_count))
    compat_abort("a block was asked for of a kind that does not exist");
  return allocate_custom(bytes, custom_form, kinds[kind], (unsigned)kind);
}

void *kinds_allocate_like(struct libgc_block block, size_t bytes) {
  return allocate_kind(bytes, (int)trailer_of(block.start, block.bytes)->kind, block.form);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it takes the declarator for a product. */
#define KIND_ALLOCATOR(name)                                                                                 \
  EXPORT void *GC_##name(size_t bytes, int kind) {                                                           \
    return allocate_kind(bytes, kind, FORM_CUSTOM);                                                          \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

KIND_ALLOCATOR(generic_malloc)
KIND_ALLOCATOR(generic_malloc_ignore_off_page)
KIND_ALLOCATOR(generic_or_special_malloc)
KIND_ALLOCATOR(malloc_kind)
KIND_ALLOCATOR(malloc_kind_global)

EXPORT void *GC_debug_generic_or_special_malloc(size_t bytes, int kind, const char *file UNUSED,
                                                int line UNUSED) {
  return allocate_kind(bytes, kind, FORM_CUSTOM);
}

EXPORT void *GC_generic_malloc_uncollectable(size_t bytes, int kind) {
  if (kind == FORM_PLAIN) kind = FORM_PLAIN_UNCOLLECTABLE;
  if (kind == FORM_POINTER_FREE) kind = FORM_POINTER_FREE_UNCOLLECTABLE;
  return allocate_kind(bytes, kind, FORM_CUSTOM_UNCOLLECTABLE);
}

EXPORT void GC_generic_malloc_many(size_t bytes, int kind, void **result) {
  if ((kind == FORM_PLAIN || kind == FORM_POINTER_FREE) && bytes <= MAX_SMALL_BYTES) {
    finalizers_attend();
    control_apply();
    /* Such a list is not traced, so the caller must see it before any cycle does. */
    if (kind == FORM_POINTER_FREE) control_keep_on_host();
    core()->take_chain(bytes, (enum libgc_form)kind, result);
    return;
  }
  void **only = allocate_kind(max_size(bytes, sizeof *only), kind, FORM_CUSTOM);
  if (only) *only = NULL;
  *result = only;
}

EXPORT void *GC_malloc_many(size_t bytes) {
  void *list = NULL;
  GC_generic_malloc_many(padded(bytes), FORM_PLAIN, &list);
  return list;
}

EXPORT int GC_get_kind_and_size(const void *address, size_t *bytes) {
  struct libgc_block block = core()->block_at(address);
  if (bytes) *bytes = kinds_usable_bytes(block);
  return block.form >= FORM_CUSTOM ? (int)trailer_of(block.start, block.bytes)->kind : (int)block.form;
}

/* The inner variants are for a caller that holds the allocation lock, and these take no lock. */

EXPORT void **GC_new_free_list(void) {
  /* Only libgc's own allocator would fill them. */
  static void *lists[FREE_LISTS];
  return lists;
}

EXPORT unsigned GC_new_kind(void **lists UNUSED, GC_word descriptor, int adds_size, int clears UNUSED) {
  unsigned kind = atomic_fetch_add(&kind_count, 1);
  if (kind >= MOST_KINDS) compat_abort("GC_new_kind has no more kinds to give");
  kinds[kind] = (struct kind){descriptor, adds_size};
  return kind;
}

EXPORT unsigned GC_new_proc(GC_mark_proc procedure) {
  unsigned number = atomic_fetch_add(&procedure_count, 1);
  if (number >= MOST_PROCEDURES) compat_abort("GC_new_proc has no more numbers to give");
  procedures[number] = procedure;
  return number;
}

EXPORT __typeof__(GC_new_free_list) GC_new_free_list_inner __attribute__((alias("GC_new_free_list")));
EXPORT __typeof__(GC_new_kind) GC_new_kind_inner __attribute__((alias("GC_new_kind")));
EXPORT __typeof__(GC_new_proc) GC_new_proc_inner __attribute__((alias("GC_new_proc")));

/* Typed blocks. */

EXPORT GC_word GC_make_descriptor(const GC_word *bitmap, size_t words) {
  while (words && !(bitmap[(words - 1) / 64] & bit_at(words - 1))) words--;
  if (words <= BITMAP_WORDS) {
    GC_word descriptor = AS_BITMAP;
    for (size_t word = 0; word < words; word++)
      if (bitmap[0] & bit_at(word)) descriptor |= bit_at(63 - word);
    return descriptor;
  }
  size_t bitmap_bytes = align_up(words, 64) / 8;
  struct layout *layout = core()->take((struct libgc_request){.bytes = sizeof *layout + bitmap_bytes,
                                                              .form = FORM_POINTER_FREE_UNCOLLECTABLE});
  if (!layout) return words * sizeof(GC_word) | AS_LENGTH;
  layout->words = words;
  memcpy(layout->bits, bitmap, bitmap_bytes);
  return ((GC_word)layout << PROCEDURE_BITS | LAYOUT_PROCEDURE) << TAG_BITS | AS_PROCEDURE;
}

static type_id make_type(GC_word descriptor, size_t bytes) {
  size_t words = bytes / sizeof(GC_word), bitmap_bytes = align_up(words, 64) / 8;
  uint64_t *bitmap = core()->take((struct libgc_request){.bytes = bitmap_bytes, .form = FORM_PLAIN});
  if (!bitmap) return TYPE_LIMIT;
  for (size_t word = 0; word < min_size(words, described_words(descriptor)); word++)
    if (holds_pointer(descriptor, word)) bitmap[word / 64] |= bit_at(word);
  type_id type = services.make_type(bytes, bitmap);
  services.free(bitmap);
  return type;
}

/* A type that repeats every `bytes`, or TYPE_LIMIT if there can be none. */
static type_id type_for(GC_word descriptor, size_t bytes) {
  static __thread struct known {
    GC_word descriptor;
    size_t bytes;
    type_id type;
  } recent[32];
  if (!bytes || bytes % sizeof(GC_word) || bytes > TYPE_MOST_BYTES || !is_fixed(descriptor))
    return TYPE_LIMIT;
  struct known *known = &recent[(descriptor + bytes) * 0x9e3779b97f4a7c15 >> 59];
  if (known->descriptor != descriptor || known->bytes != bytes)
    *known = (struct known){descriptor, bytes, make_type(descriptor, bytes)};
  return known->type;
}

/* With no type, every word is taken for a pointer. */
static void *allocate_typed(size_t bytes, type_id type) {
  return allocate_or_ask(
      (struct libgc_request){padded(bytes), 0, type == TYPE_LIMIT ? FORM_PLAIN : FORM_TYPED, type}, bytes);
}

EXPORT void *GC_malloc_explicitly_typed(size_t bytes, GC_word descriptor) {
  /* Types are finite, so one serves all sizes up to a power of two. */
  size_t type_bytes = GRANULE_BYTES;
  while (type_bytes < padded(bytes) && type_bytes <= TYPE_MOST_BYTES) type_bytes *= 2;
  if (is_fixed(descriptor) && type_bytes <= TYPE_MOST_BYTES)
    return allocate_typed(bytes, type_for(descriptor, type_bytes));
  return allocate_custom(bytes, FORM_CUSTOM, (struct kind){descriptor, false}, FORM_TYPED);
}

EXPORT void *GC_malloc_explicitly_typed_ignore_off_page(size_t bytes, GC_word descriptor) {
  return GC_malloc_explicitly_typed(bytes, descriptor);
}

EXPORT void *GC_calloc_explicitly_typed(size_t count, size_t element_bytes, GC_word descriptor) {
  size_t bytes = 0;
  if (__builtin_mul_overflow(count, element_bytes, &bytes)) bytes = SIZE_MAX;
  return allocate_typed(bytes, type_for(descriptor, element_bytes));
}
