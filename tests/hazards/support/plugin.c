/* A library for hazard programs to load: it has data, thread storage and calls of its own to malloc. */
#include "hazard.h"

void *plugin_data[WITNESSES] = {plugin_data};
__thread void *plugin_thread_slots[WITNESSES];

void *plugin_allocate(size_t bytes) {
  return malloc(bytes);
}
void plugin_release(void *block) {
  free(block);
}
char *plugin_copy(const char *text) {
  return strdup(text);
}

static void *own_block;
__attribute__((constructor)) static void on_load(void) {
  own_block = malloc(100);
}
__attribute__((destructor)) static void on_unload(void) {
  free(own_block);
}
