/* Cycles start while the loader's locks are held, by the same thread or by another. */
#include "hazard.h"

#include <dlfcn.h>
#include <link.h>

static int churn_in_callback(struct dl_phdr_info *info, size_t bytes, void *unused) {
  (void)info, (void)bytes, (void)unused;
  witnesses_forget();
  witnesses_hold_during(witnesses_survive);
  return 1;
}

static int park_in_callback(struct dl_phdr_info *info, size_t bytes, void *unused) {
  (void)info, (void)bytes, (void)unused;
  witnesses_hold_during(park);
  return 1;
}

static void iterate_and_churn(void) {
  CHECK(dl_iterate_phdr(churn_in_callback, NULL) == 1);
}
static void iterate_and_park(void) {
  CHECK(dl_iterate_phdr(park_in_callback, NULL) == 1);
}

static _Atomic bool finished;

static void load_and_unload(void) {
  while (!finished) {
    void *plugin = dlopen(sibling_path("libplugin.so"), RTLD_NOW);
    CHECK(plugin && dlsym(plugin, "plugin_thread_slots") && dlclose(plugin) == 0);
    CHECK(!dlopen("./absent.so", RTLD_NOW) && strstr(dlerror(), "absent"));
  }
}

CASE(first_cycle_inside_iteration) {
  iterate_and_churn();
}
CASE(first_cycle_beside_iteration) {
  survive_while_parked(iterate_and_park);
}

CASE(iteration_beside_loading) {
  pthread_t thread = thread_run(load_and_unload);
  for (int i = 0; i < 6; i++) iterate_and_churn();
  finished = true;
  thread_join(thread);
}

/* Each allocation of the loader's own starts a cycle sooner or later. */
CASE(cycles_inside_loading, "STRESS=4K") {
  for (int i = 0; i < 50; i++) {
    void *plugin = dlopen(sibling_path("libplugin.so"), RTLD_NOW);
    CHECK(plugin && dlsym(plugin, "plugin_thread_slots") && dlclose(plugin) == 0);
  }
}

CASE(pending_error_is_kept) {
  CHECK(!dlopen("./absent.so", RTLD_NOW));
  churning_throughout(churn);
  CHECK(usleep(1) == 0);
  const char *error = dlerror();
  CHECK(error && strstr(error, "absent") && !dlerror());
}
