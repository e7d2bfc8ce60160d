/* Learning glibc's layout. The names are looked up, since linking to them would tie gleaner to one build. */
#include "roots/libc_layout.h"

#include "os/cpu.h"
#include "os/signals.h"
#include "os/thread.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/auxv.h>
#include <ucontext.h>

struct libc_layout libc_layout;

/* How glibc describes a member of a structure. */
struct member {
  uint32_t bits, count, offset;
};

static const void *find(const char *name) {
  static const struct member none;
  const void *symbol = dlsym(RTLD_DEFAULT, name);
  if (symbol) return symbol;
  dlerror(); /* the error is not the host's */
  libc_layout.is_known = false;
  return &none;
}

static size_t offset_of(const char *name) {
  return ((const struct member *)find(name))->offset;
}

static size_t size_of(const char *name) {
  return *(const uint32_t *)find(name);
}

/* The program may have a stale copy of _r_debug; its dynamic section names the real one. */
static const struct loader_state *find_loader(void) {
  for (const ElfW(Dyn) *entry = _r_debug.r_map->l_ld; entry && entry->d_tag != DT_NULL; entry++)
    if (entry->d_tag == DT_DEBUG) return (const struct loader_state *)entry->d_un.d_ptr;
  return NULL;
}

/* No offset is published for the program headers, so they are known by their values in the first object. */
static int find_headers(struct dl_phdr_info *program, size_t bytes, void *unused) {
  (void)bytes, (void)unused;
  const uintptr_t *words = (const uintptr_t *)libc_layout.loader->base.r_map;
  for (size_t i = 0; (i + 2) * sizeof *words < libc_layout.object.tls_module; i++) {
    if (words[i] != (uintptr_t)program->dlpi_phdr || (uint16_t)words[i + 2] != program->dlpi_phnum) continue;
    libc_layout.object.headers = i * sizeof *words;
    libc_layout.object.header_count = (i + 2) * sizeof *words;
    break;
  }
  return 1;
}

/* Returns where the mark lies. It is never loaded here, so that no copy of it comes to lie on a stack. */
static const uintptr_t *make_context_mark(void) {
  static ucontext_t context;
  static uintptr_t stack[8];
  context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
  makecontext(&context, libc_layout_learn, 0);
  return (const uintptr_t *)context_place(&context).stack;
}

/* No offset is published for the start of a thread's stack either, so it is known by its value and the size
 * that follows it. The first thread's starts at 0. */
static size_t find_stack(void) {
  const uintptr_t *words = __builtin_thread_pointer();
  for (size_t i = libc_layout.thread.keys / sizeof *words;
       (i + 2) * sizeof *words <= libc_layout.thread_record_bytes; i++) {
    uintptr_t end = words[i] + words[i + 1];
    bool is_first = !words[i] && end == os_first_stack_pointer();
    bool ends_here = words[i] && words[i] < (uintptr_t)words && words[i + 1] >= 2 * OS_PAGE_BYTES &&
                     end - ((uintptr_t)words + libc_layout.thread_record_bytes) < OS_PAGE_BYTES;
    if (is_first || ends_here) return i * sizeof *words;
  }
  return 0;
}

void libc_layout_learn(void) {
  struct libc_layout *layout = &libc_layout;
  layout->is_known = true;
  layout->object.tls_module = offset_of("_thread_db_link_map_l_tls_modid");
  layout->object.tls_offset = offset_of("_thread_db_link_map_l_tls_offset");
  uintptr_t globals = 0;
  memcpy(&globals, find("__nptl_rtld_global"), sizeof globals);
  layout->thread_lists[0] = globals + offset_of("_thread_db_rtld_global__dl_stack_used");
  layout->thread_lists[1] = globals + offset_of("_thread_db_rtld_global__dl_stack_user");
  layout->thread_record_bytes = size_of("_thread_db_sizeof_pthread");
  layout->thread.link = offset_of("_thread_db_pthread_list");
  layout->thread.tid = offset_of("_thread_db_pthread_tid");
  layout->thread.tls_vector = offset_of("_thread_db_pthread_dtvp");
  const struct member *keys = find("_thread_db_pthread_specific");
  layout->thread.keys = keys->offset;
  layout->key_tables = (size_t)keys->bits * keys->count / 8 / sizeof(uintptr_t);
  layout->key_table_bytes = size_of("_thread_db_sizeof_pthread_key_data_level2");
  if (!layout->is_known) return;
  layout->loader = find_loader();
  if (layout->loader) dl_iterate_phdr(find_headers, NULL);
  layout->thread.stack = find_stack();
  layout->is_known = layout->object.headers && layout->thread.stack &&
                     layout->thread_record_bytes <= MOST_THREAD_RECORD_BYTES;
  layout->context_mark = make_context_mark();
  /* The kernel puts its random bytes above the vectors of the arguments and the environment. */
  layout->first_stack_end = max_size(getauxval(AT_RANDOM), os_first_stack_pointer());
}
