/* libgleaner-probe.so: preloaded beside an allocator, it records whose malloc the program really calls.
 *
 * It reads where the loader has bound its own call of malloc, which is where libc's calls and the program's
 * go too. dlsym would mislead: it finds a malloc of the wrong symbol version, and the stub in a program that
 * takes malloc's address. The loader's own log would go on being written to a descriptor that the program may
 * have closed and reused. The probe defines no symbol, and keeps nothing open. */
#include "probe.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <gnu/lib-names.h>
#include <limits.h>
#include <link.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/uio.h>
#include <unistd.h>

static uintptr_t dynamic_value(long tag) {
  const ElfW(Dyn) *entry = _DYNAMIC;
  while (entry->d_tag != tag && entry->d_tag != DT_NULL) entry++;
  return entry->d_un.d_val;
}

/* The library is linked with -z now, so the slot is filled. */
static void *bound_malloc(void) {
  Dl_info self;
  if (!dladdr(_DYNAMIC, &self)) return NULL;
  const ElfW(Rela) *slots = (const void *)dynamic_value(DT_JMPREL);
  const ElfW(Sym) *symbols = (const void *)dynamic_value(DT_SYMTAB);
  const char *names = (const char *)dynamic_value(DT_STRTAB);
  for (size_t i = 0; i < dynamic_value(DT_PLTRELSZ) / sizeof *slots; i++)
    if (strcmp(names + symbols[ELF64_R_SYM(slots[i].r_info)].st_name, "malloc") == 0)
      return *(void **)((char *)self.dli_fbase + slots[i].r_offset);
  return NULL;
}

/* A library can define malloc and still leave the work to glibc. The size is too big for glibc's caches, and
 * too small to move its thresholds. */
static bool glibc_heap_grows(void) {
  void *libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
  struct mallinfo2 (*ask)(void) = libc ? (struct mallinfo2(*)(void))dlsym(libc, "mallinfo2") : NULL;
  /* An allocator may redirect even libc's own table of symbols, as gleaner does. */
  Dl_info owner;
  if (!ask || !dladdr((void *)ask, &owner) || strcmp(basename(owner.dli_fname), LIBC_SO) != 0) return false;
  size_t before = ask().uordblks;
  void *volatile block = malloc(4000);
  bool grew = ask().uordblks > before;
  free(block);
  return grew;
}

static void append_record(const char *path) {
  static struct probe_record record;
  static char program[PATH_MAX], provider[PATH_MAX];
  Dl_info symbol;
  struct link_map *module = NULL;
  if (!dladdr1(bound_malloc(), &symbol, (void **)&module, RTLD_DL_LINKMAP)) return;
  record.pid = getpid();
  record.glibc_heap_grew = glibc_heap_grows();
  if (readlink("/proc/self/exe", program, sizeof program - 1) < 0)
    strncpy(program, (const char *)getauxval(AT_EXECFN), sizeof program - 1);
  if (!realpath(module->l_name[0] ? module->l_name : program, provider)) return;
  int descriptor = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
  if (descriptor < 0) return;
  struct iovec parts[] = {
      {&record, sizeof record}, {program, strlen(program) + 1}, {provider, strlen(provider) + 1}};
  ssize_t written = writev(descriptor, parts, 3);
  (void)written; /* a program without a record is not counted as served */
  close(descriptor);
}

__attribute__((constructor)) static void at_start(void) {
  int error = errno;
  const char *path = getenv(PROBE_VARIABLE);
  if (path) append_record(path);
  errno = error;
}
