/* The loader is not safe in a signal handler, and asking it for every function would slow each process's
 * start. So the symbol tables are read directly, from this object as far as libc. The loader lists the
 * objects of start-up in the order in which it searches them, and never changes that part of its list. */
#include "lookup.h"

#include "os/exports.h"
#include "os/libc_code.h"

#include <dlfcn.h>

static const struct link_map *after_own_object(void) {
  const struct link_map *object = _r_debug.r_map;
  while (object && object->l_ld != _DYNAMIC) object = object->l_next;
  return object ? object->l_next : NULL;
}

static bool is_libc(const struct exports *exports) {
  return exports_function(exports, "__libc_early_init", "GLIBC_PRIVATE");
}

static void *ask_loader(const char *name, const char *version, bool *is_libcs) {
  void *function = version ? dlvsym(RTLD_NEXT, name, version) : dlsym(RTLD_NEXT, name);
  if (!function) dlerror(); /* the error is not the host's */
  *is_libcs = range_contains(os_libc_code(), (uintptr_t)function);
  return function;
}

void *lookup_next(const char *name, const char *version, bool *is_libcs) {
  struct exports exports;
  *is_libcs = false;
  for (const struct link_map *object = after_own_object();
       object && !*is_libcs && exports_read(&exports, object); object = object->l_next) {
    void *function = exports_function(&exports, name, version);
    *is_libcs = is_libc(&exports);
    if (function) return function;
  }
  return ask_loader(name, version, is_libcs);
}

bool lookup_is_signal_safe(void) {
  struct exports exports;
  for (const struct link_map *object = after_own_object(); object && exports_read(&exports, object);
       object = object->l_next)
    if (is_libc(&exports)) return true;
  return false;
}
