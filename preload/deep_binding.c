/* Keeping lookups that skip the preloaded library from reaching libc's own malloc.
 *
 * A plugin loaded with RTLD_DEEPBIND, and dlsym on any library's handle, find libc's definitions before ours.
 * libc's free would then abort on a block from strdup, and an unwrapped epoll_ctl would hide a pointer. Both
 * need dlopen first, so at its first call libc's symbols are pointed at our definitions. */
#include "deep_binding.h"

#include "os/confine.h"
#include "os/exports.h"
#include "os/libc_code.h"
#include "roots/kernel_held.h"
#include "wrapper.h"

/* Ours never call libc's functions of these names. */
static const char *const REPLACED[] = {
    "malloc",
    "free",
    "calloc",
    "realloc",
    "reallocarray",
    "memalign",
    "aligned_alloc",
    "posix_memalign",
    "valloc",
    "pvalloc",
    "malloc_usable_size",
    "free_sized",
    "free_aligned_sized",
    "mallinfo",
    "mallinfo2",
    "malloc_stats",
    "malloc_info",
    "malloc_trim",
    "mallopt",
    "__libc_malloc",
    "__libc_free",
    "__libc_calloc",
    "__libc_realloc",
    "__libc_memalign",
    "__libc_valloc",
    "__libc_pvalloc",
    "vfork",
};

struct objects {
  struct exports own, libc;
};

/* With `only`, just the versions that are that function: the others have another interface. */
static void redirect(const struct objects *objects, const char *name, uintptr_t only) {
  const ElfW(Sym) *own = exports_next(&objects->own, name, NULL);
  for (ElfW(Sym) *symbol = NULL; own && (symbol = exports_next(&objects->libc, name, symbol));) {
    if (ELF64_ST_TYPE(symbol->st_info) != STT_FUNC) continue;
    if (only && objects->libc.base + symbol->st_value != only) continue;
    __atomic_store_n(&symbol->st_value, objects->own.base + own->st_value - objects->libc.base,
                     __ATOMIC_RELEASE);
  }
}

/* A wrapper that leads to another library's is left out, since that one may yet look up libc's function. */
static void redirect_all(const struct objects *objects) {
  for (size_t i = 0; i < COUNT_OF(REPLACED); i++) redirect(objects, REPLACED[i], 0);
  FOR_EACH_WRAPPED(wrapped) redirect(objects, wrapped->name, (uintptr_t)wrapped_next(wrapped));
}

/* Whatever needs the loader's lock comes before ours, which a constructor that calls dlopen may wait for. */
void deep_binding_prepare(void) {
  static _Atomic bool done;
  if (LOAD_ACQUIRE(&done) || os_confined()) return;
  FOR_EACH_WRAPPED(wrapped) wrapped_next(wrapped);
  struct objects objects;
  bool found =
      exports_find(&objects.own, (uintptr_t)redirect) && exports_find(&objects.libc, os_libc_code().start);
  /* Borrowed because fork holds it too, so that no child finds the work half done. */
  kernel_held_lock();
  if (found && !LOAD_RELAXED(&done) && exports_unlock(&objects.libc, true)) {
    redirect_all(&objects);
    exports_unlock(&objects.libc, false);
  }
  STORE_RELEASE(&done, true);
  kernel_held_unlock();
}
