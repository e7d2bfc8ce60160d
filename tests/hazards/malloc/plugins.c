/* Libraries that bind to libc's own malloc, which the preloaded one cannot displace. */
#include "hazard.h"

#include <dlfcn.h>

static void *(*plugin_allocate)(size_t);

/* Whichever allocator the holder is from, it must be scanned. */
static void hold_in_block_of_plugin(void) {
  void **volatile holder = plugin_allocate(WITNESSES * sizeof *holder);
  witnesses_fill(holder);
  witnesses_survive();
  CHECK(witness_is_whole(holder[0]));
}

CASE(deep_binding_holds_pointers) {
  plugin_allocate = plugin_symbol(RTLD_DEEPBIND, "plugin_allocate");
  hold_in_block_of_plugin();
}

/* The plugin frees what libc allocated for it, as after any strdup. */
CASE(deep_binding_frees_for_libc) {
  char *(*copy)(const char *) = plugin_symbol(RTLD_DEEPBIND, "plugin_copy");
  void (*release)(void *) = plugin_symbol(RTLD_DEEPBIND, "plugin_release");
  for (int i = 0; i < 100; i++) release(copy("some text"));
  witnesses_hold_during(witnesses_survive);
}

CASE(deep_binding_exchanges_blocks) {
  plugin_allocate = plugin_symbol(RTLD_DEEPBIND, "plugin_allocate");
  void (*release)(void *) = plugin_symbol(RTLD_DEEPBIND, "plugin_release");
  for (size_t bytes = 1; bytes < MIB; bytes *= 2) {
    release(allocate(bytes));
    free(realloc(plugin_allocate(bytes), 2 * bytes));
  }
}

CASE(own_namespace_holds_pointers, "may-doubt") {
  void *plugin = dlmopen(LM_ID_NEWLM, sibling_path("libplugin.so"), RTLD_NOW);
  CHECK(plugin && (plugin_allocate = dlsym(plugin, "plugin_allocate")));
  hold_in_block_of_plugin();
}

/* The loader searches the caller's run path, so a wrapper must not pass for the caller. */
CASE(found_by_run_path) {
  CHECK(dlopen("libplugin.so", RTLD_NOW) && dlopen("$ORIGIN/libplugin.so", RTLD_NOW | RTLD_DEEPBIND));
}
