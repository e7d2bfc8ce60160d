/* A program that knows nothing of gleaner, and loads a plugin that has it: loader PLUGIN. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { BYTES = 200, GARBAGE_BLOCKS = 100000 };

static __thread char *kept;

static void *use_plugin(void *path) {
  void *plugin = dlopen(path, RTLD_NOW | RTLD_LOCAL);
  if (!plugin) exit(2);
  void *(*allocate)(size_t) = (void *(*)(size_t))dlsym(plugin, "own_copy_allocate");
  if (!kept) kept = memset(allocate(BYTES), 'k', BYTES);
  for (int i = 0; i < GARBAGE_BLOCKS; i++) memset(allocate(BYTES), 'g', BYTES);
  if (kept[BYTES - 1] != 'k') exit(3);
  dlclose(plugin);
  return NULL;
}

int main(int count, char **words) {
  pthread_t thread;
  if (count != 2 || pthread_create(&thread, NULL, use_plugin, words[1])) return 2;
  pthread_join(thread, NULL);
  use_plugin(words[1]);
  use_plugin(words[1]);
  return 0;
}
