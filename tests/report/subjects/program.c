/* Leaks through an inlined call, twice from one line, and in each library that it is given, which it unloads.
 * The tests find the lines by their comments. */
#include <dlfcn.h>
#include <stdlib.h>

static void *volatile lost;
static void *volatile cache[4];

static inline __attribute__((always_inline)) void make_label(void) {
  lost = malloc(111); /* allocation */
}

static __attribute__((noinline)) void handle_request(void) {
  make_label(); /* inlined call */
  lost = NULL;
}

static __attribute__((noinline)) void leak_twice(void) {
  lost = calloc(1, 20), lost = calloc(1, 20);
  lost = NULL;
}

int main(int count, char **words) {
  handle_request(); /* outer call */
  leak_twice();
  cache[2] = malloc(5000);
  for (int i = 1; i < count; i++) {
    void *library = dlopen(words[i], RTLD_NOW);
    if (!library) return 1;
    ((void (*)(void))dlsym(library, "start"))();
    dlclose(library);
  }
  return 0;
}
