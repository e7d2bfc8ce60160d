/* The other forms of C++'s operators, each in terms of a more basic one, as the standard defines them: a host
 * that replaces only some has all calls reach its own. They must be defined here, or another allocator that
 * the host links would supply them.
 *
 * A nothrow new has to catch what the plain one throws, which C cannot, so there the runtime's form is
 * called. */
#include "new.h"

#include "collect/allocator.h"

#define ALIGN "St11align_val_t"
#define NOTHROW "RKSt9nothrow_t"

#define OPERATOR(result, name, mangled, ...)                                                                 \
  EXPORT result name(__VA_ARGS__) __asm__(mangled);                                                          \
  result name(__VA_ARGS__)
#define UNUSED __attribute__((unused))

/* Through the dynamic symbol, which a compiler may bypass for a function of the same file. */
#define INTERPOSABLE(function) (*(__typeof__(&(function)) volatile[]){function})

/* The library's code lies between the linker's mark for its start, and its variables. */
extern HIDDEN const char library_start[] __asm__("__ehdr_start");
static char library_variable;
#define IS_REPLACED(function)                                                                                \
  (!range_contains((struct range){(uintptr_t)library_start, (uintptr_t)&library_variable},                   \
                   (uintptr_t)INTERPOSABLE(function)))

OPERATOR(void *, new_array, "_Znam", size_t bytes) {
  return operator_new(bytes);
}

OPERATOR(void *, new_array_aligned, "_Znam" ALIGN, size_t bytes, size_t alignment) {
  return operator_new_aligned(bytes, alignment);
}

/* These two try the heap at once unless the host has replaced the form under them. */
static void *new_or_null(bool replaced, const char *name, size_t bytes, const void *tag) {
  void *block = replaced ? NULL : allocator_malloc(bytes, __builtin_return_address(0), ENTRY_NEW);
  if (block) return block;
  void *(*runtimes)(size_t, const void *) = new_runtime_operator(name);
  if (runtimes) return runtimes(bytes, tag);
  return replaced ? operator_new(bytes) : NULL;
}

static void *new_aligned_or_null(bool replaced, const char *name, size_t bytes, size_t alignment,
                                 const void *tag) {
  void *block = replaced ? NULL : new_try_aligned(bytes, alignment, __builtin_return_address(0));
  if (block) return block;
  void *(*runtimes)(size_t, size_t, const void *) = new_runtime_operator(name);
  if (runtimes) return runtimes(bytes, alignment, tag);
  return replaced ? operator_new_aligned(bytes, alignment) : NULL;
}

OPERATOR(void *, new_nothrow, "_Znwm" NOTHROW, size_t bytes, const void *tag) {
  return new_or_null(IS_REPLACED(operator_new), "_Znwm" NOTHROW, bytes, tag);
}

OPERATOR(void *, new_array_nothrow, "_Znam" NOTHROW, size_t bytes, const void *tag) {
  return new_or_null(IS_REPLACED(operator_new) || IS_REPLACED(new_array), "_Znam" NOTHROW, bytes, tag);
}

OPERATOR(void *, new_aligned_nothrow, "_Znwm" ALIGN NOTHROW, size_t bytes, size_t alignment,
         const void *tag) {
  return new_aligned_or_null(IS_REPLACED(operator_new_aligned), "_Znwm" ALIGN NOTHROW, bytes, alignment, tag);
}

OPERATOR(void *, new_array_aligned_nothrow, "_Znam" ALIGN NOTHROW, size_t bytes, size_t alignment,
         const void *tag) {
  bool replaced = IS_REPLACED(operator_new_aligned) || IS_REPLACED(new_array_aligned);
  return new_aligned_or_null(replaced, "_Znam" ALIGN NOTHROW, bytes, alignment, tag);
}

OPERATOR(void, delete_sized, "_ZdlPvm", void *block, UNUSED size_t bytes) {
  operator_delete(block);
}

OPERATOR(void, delete_nothrow, "_ZdlPv" NOTHROW, void *block, UNUSED const void *tag) {
  operator_delete(block);
}

OPERATOR(void, delete_array, "_ZdaPv", void *block) {
  operator_delete(block);
}

OPERATOR(void, delete_array_sized, "_ZdaPvm", void *block, UNUSED size_t bytes) {
  INTERPOSABLE(delete_array)(block);
}

OPERATOR(void, delete_array_nothrow, "_ZdaPv" NOTHROW, void *block, UNUSED const void *tag) {
  INTERPOSABLE(delete_array)(block);
}

OPERATOR(void, delete_aligned_sized, "_ZdlPvm" ALIGN, void *block, UNUSED size_t bytes, size_t alignment) {
  operator_delete_aligned(block, alignment);
}

OPERATOR(void, delete_aligned_nothrow, "_ZdlPv" ALIGN NOTHROW, void *block, size_t alignment,
         UNUSED const void *tag) {
  operator_delete_aligned(block, alignment);
}

OPERATOR(void, delete_array_aligned, "_ZdaPv" ALIGN, void *block, size_t alignment) {
  operator_delete_aligned(block, alignment);
}

OPERATOR(void, delete_array_aligned_sized, "_ZdaPvm" ALIGN, void *block, UNUSED size_t bytes,
         size_t alignment) {
  INTERPOSABLE(delete_array_aligned)(block, alignment);
}

OPERATOR(void, delete_array_aligned_nothrow, "_ZdaPv" ALIGN NOTHROW, void *block, size_t alignment,
         UNUSED const void *tag) {
  INTERPOSABLE(delete_array_aligned)(block, alignment);
}
