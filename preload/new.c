/* The four basic C++ operators. new_forms.c has the others. */
#include "new.h"

#include "collect/allocator.h"
#include "os/log.h"

#include <dlfcn.h>
#include <stdlib.h>

/* A plugin may have loaded the runtime outside the global scope. */
void *new_runtime_operator(const char *name) {
  static const char *const runtimes[] = {"libstdc++.so.6", "libc++abi.so.1"};
  void *function = dlsym(RTLD_NEXT, name);
  for (size_t i = 0; !function && i < COUNT_OF(runtimes); i++) {
    void *runtime = dlopen(runtimes[i], RTLD_LAZY | RTLD_NOLOAD);
    if (runtime) function = dlsym(runtime, name);
  }
  return function;
}

static void *throwing_operator(const char *name) {
  void *function = new_runtime_operator(name);
  if (function) return function;
  log_message("operator new is out of memory, and no C++ runtime is loaded that could throw std::bad_alloc.");
  abort();
}

void *new_try_aligned(size_t bytes, size_t alignment, const void *caller) {
  if (alignment & (alignment - 1)) return NULL;
  return allocator_allocate(
      (struct request){.bytes = bytes, .alignment = alignment, .entry = ENTRY_NEW, .caller = caller});
}

static NOINLINE void *new_slowly(size_t bytes, const void *caller) {
  void *block = allocator_malloc_slowly(bytes, caller, ENTRY_NEW);
  return block ? block : ((void *(*)(size_t))throwing_operator(MANGLED_NEW))(bytes);
}

void *operator_new(size_t bytes) {
  struct bin *bin = cache_ready_bin(thread_caches.for_malloc, bytes);
  return LIKELY(bin) ? bin_pop(bin) : new_slowly(bytes, __builtin_return_address(0));
}

void *operator_new_aligned(size_t bytes, size_t alignment) {
  void *block = new_try_aligned(bytes, alignment, __builtin_return_address(0));
  return block ? block
               : ((void *(*)(size_t, size_t))throwing_operator(MANGLED_NEW_ALIGNED))(bytes, alignment);
}

void operator_delete(void *block) {
  allocator_free(block);
}

void operator_delete_aligned(void *block, size_t alignment) {
  (void)alignment;
  allocator_free(block);
}
