/* Mappings come and go while the collector reads them, by the program's calls and inside libc. */
#include "hazard.h"

#include "filter.h"

#include <dlfcn.h>
#include <iconv.h>
#include <locale.h>
#include <sys/shm.h>

#define AREA_BYTES (64 * PAGE)

static void survive_beside(void (*change)(void)) {
  survive_moves(map_private(PAGE), change);
}

static char *touched_area(void) {
  return memset(map_private(AREA_BYTES), 1, AREA_BYTES);
}

static void map_and_unmap(void) {
  CHECK(munmap(touched_area(), AREA_BYTES) == 0);
}

static void unmap_without_libc(void) {
  CHECK(raw_syscall(SYS_munmap, (long)touched_area(), AREA_BYTES, 0, 0) == 0);
}

static void protect_without_libc(void) {
  char *area = touched_area();
  CHECK(raw_syscall(SYS_mprotect, (long)area, AREA_BYTES, PROT_NONE, 0) == 0);
  CHECK(usleep(100) == 0 && munmap(area, AREA_BYTES) == 0);
}

static void grow_and_shrink(void) {
  CHECK((moving = mremap(moving, PAGE, AREA_BYTES, MREMAP_MAYMOVE)) != MAP_FAILED);
  memset((char *)moving + PAGE, 1, AREA_BYTES - PAGE);
  CHECK(mremap(moving, AREA_BYTES, PAGE, 0) == moving);
}

/* mremap refuses a range that spans two mappings, so the collector must not leave one split. */
static void move_whole_area(void) {
  static char *area;
  if (!area) area = touched_area();
  CHECK((area = mremap(area, AREA_BYTES, 2 * AREA_BYTES, MREMAP_MAYMOVE)) != MAP_FAILED);
  memset(area + AREA_BYTES, 1, AREA_BYTES);
  CHECK(usleep(100) == 0);
  CHECK((area = mremap(area, 2 * AREA_BYTES, 3 * AREA_BYTES, MREMAP_MAYMOVE)) != MAP_FAILED);
  CHECK(mremap(area, 3 * AREA_BYTES, AREA_BYTES, 0) == area);
}

/* An arena that is extended in place is one mapping only if its parts merge. */
static void extend_then_move(void) {
  char *area = map_private(2 * AREA_BYTES);
  char *rest = area + AREA_BYTES;
  CHECK(mprotect(rest, AREA_BYTES, PROT_NONE) == 0);
  memset(area, 1, AREA_BYTES);
  CHECK(usleep(300) == 0);
  CHECK(mmap(rest, AREA_BYTES, PROT_READ | PROT_WRITE,
             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1, 0) == rest);
  CHECK((area = mremap(area, 2 * AREA_BYTES, 3 * AREA_BYTES, MREMAP_MAYMOVE)) != MAP_FAILED);
  CHECK(munmap(area, 3 * AREA_BYTES) == 0);
}

static void raise_and_lower_break(void) {
  char *start = sbrk(AREA_BYTES);
  CHECK(start != MAP_FAILED);
  memset(start, 1, AREA_BYTES);
  CHECK(brk(start) == 0);
}

static void attach_and_detach(void) {
  int segment = shmget(IPC_PRIVATE, AREA_BYTES, 0600);
  char *pages = shmat(segment, NULL, 0);
  CHECK(shmctl(segment, IPC_RMID, NULL) == 0 && pages != MAP_FAILED);
  CHECK(shmdt(memset(pages, 1, AREA_BYTES)) == 0);
}

static void load_and_unload(void) {
  void *plugin = dlopen(sibling_path("libplugin.so"), RTLD_NOW);
  CHECK(plugin && dlclose(plugin) == 0);
}

static void *use_stack(void *unused) {
  scrub();
  return unused;
}

/* Too large for glibc's cache of stacks, so it is unmapped at the join. */
static void start_and_join(void) {
  pthread_attr_t attributes;
  pthread_t thread;
  pthread_attr_init(&attributes);
  CHECK(pthread_attr_setstacksize(&attributes, 64 * MIB) == 0);
  CHECK(pthread_create(&thread, &attributes, use_stack, NULL) == 0);
  thread_join(thread);
}

static void load_locale_and_converter(void) {
  locale_t locale = newlocale(LC_ALL_MASK, "C.UTF-8", NULL);
  iconv_t converter = iconv_open("UTF-16", "UTF-8");
  CHECK(locale && converter != MAP_FAILED && iconv_close(converter) == 0);
  freelocale(locale);
}

CASE(unmapped) {
  survive_beside(map_and_unmap);
}
CASE(unmapped_without_libc) {
  survive_beside(unmap_without_libc);
}
CASE(protected_without_libc) {
  survive_beside(protect_without_libc);
}
CASE(resized) {
  survive_beside(grow_and_shrink);
}
CASE(moved_whole) {
  survive_beside(move_whole_area);
}
CASE(extended_then_moved) {
  survive_beside(extend_then_move);
}
CASE(program_break) {
  survive_beside(raise_and_lower_break);
}
CASE(system_v_segments) {
  survive_beside(attach_and_detach);
}
CASE(libraries) {
  survive_beside(load_and_unload);
}
CASE(thread_stacks) {
  survive_beside(start_and_join);
}
CASE(locales) {
  survive_beside(load_locale_and_converter);
}
