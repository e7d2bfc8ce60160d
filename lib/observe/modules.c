/* The table of modules. */
#include "observe/modules.h"

#include "base/options.h"
#include "base/text.h"
#include "os/cpu.h"
#include "os/file.h"
#include "os/meta.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>

_Atomic uint32_t modules_era;

static struct {
  struct module **items;
  size_t count, capacity;
  uint32_t recent[256]; /* numbers, by address */
} modules;

size_t modules_count(void) {
  return modules.count;
}

const struct module *modules_at(size_t number) {
  return modules.items[number - 1];
}

static bool holds(size_t number, uintptr_t address, uint32_t era) {
  const struct module *module = modules_at(number);
  return range_contains(module->range, address) && era >= module->first_era && era <= module->last_era;
}

size_t modules_find(uintptr_t address, uint32_t era) {
  uint32_t *recent = &modules.recent[address / (64 * KIB) % COUNT_OF(modules.recent)];
  if (*recent && holds(*recent, address, era)) return *recent;
  for (size_t number = modules.count; number; number--)
    if (holds(number, address, era)) return *recent = (uint32_t)number;
  return 0;
}

struct range modules_range_around(uintptr_t address) {
  struct dl_find_object object;
  if (_dl_find_object((void *)address, &object) != 0) return (struct range){0};
  return (struct range){(uintptr_t)object.dlfo_map_start, (uintptr_t)object.dlfo_map_end};
}

static void read_notes(struct module *module, const ElfW(Phdr) * segment) {
  size_t alignment = segment->p_align == 8 ? 8 : 4;
  uintptr_t end = module->bias + segment->p_vaddr + segment->p_memsz;
  for (uintptr_t place = module->bias + segment->p_vaddr; place + sizeof(ElfW(Nhdr)) <= end;) {
    const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)place;
    uintptr_t data = align_up(place + sizeof *note + note->n_namesz, alignment);
    place = align_up(data + note->n_descsz, alignment);
    if (place > end || note->n_type != NT_GNU_BUILD_ID || note->n_namesz != sizeof "GNU" ||
        memcmp(note + 1, "GNU", sizeof "GNU") != 0 || note->n_descsz > MOST_BUILD_ID_BYTES)
      continue;
    memcpy(module->build_id, (const void *)data, note->n_descsz);
    module->build_id_bytes = note->n_descsz;
  }
}

/* Linkers put the headers at the start of the first segment. */
static void read_build_id(struct module *module) {
  const ElfW(Ehdr) *header = (const ElfW(Ehdr) *)module->range.start;
  if (module->range.start % OS_PAGE_BYTES || memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
      header->e_phoff + header->e_phnum * sizeof(ElfW(Phdr)) > OS_PAGE_BYTES)
    return;
  const ElfW(Phdr) *segments = (const ElfW(Phdr) *)(module->range.start + header->e_phoff);
  for (size_t i = 0; i < header->e_phnum; i++)
    if (segments[i].p_type == PT_NOTE) read_notes(module, &segments[i]);
}

/* The loader's name may be empty, or relative to a directory that the host has left. The kernel's is neither.
 */
static const char *find_path(const struct link_map *map, uintptr_t start) {
  static char path[OPTION_PATH_BYTES];
  if (map->l_name[0] == '/') return map->l_name;
  long length = map->l_name[0]
                    ? -1
                    : OS_SYSCALL(SYS_readlinkat, AT_FDCWD, "/proc/thread-self/exe", path, sizeof path - 1);
  /* A mapping is named by both its ends, and the first segment is seldom long. */
  for (uintptr_t end = start + OS_PAGE_BYTES; length < 0 && map->l_name[0] && end <= start + 4 * MIB;
       end += OS_PAGE_BYTES) {
    char link[64];
    struct text text = text_in(link, sizeof link);
    text_add(&text, "/proc/self/map_files/%lx-%lx", start, end);
    length = OS_SYSCALL(SYS_readlinkat, AT_FDCWD, link, path, sizeof path - 1);
  }
  if (length < 0) return map->l_name;
  path[length] = '\0';
  return path;
}

static void note(uintptr_t address) {
  struct dl_find_object object;
  uint32_t era = LOAD_RELAXED(&modules_era);
  if (modules_find(address, era) || _dl_find_object((void *)address, &object) != 0) return;
  const char *path = find_path(object.dlfo_link_map, (uintptr_t)object.dlfo_map_start);
  size_t path_bytes = strlen(path) + 1;
  if (!meta_grow_array(&modules.items, &modules.capacity, modules.count, sizeof(struct module *))) return;
  struct module *module = meta_alloc(sizeof *module + path_bytes);
  if (!module) return;
  *module = (struct module){
      .range = {(uintptr_t)object.dlfo_map_start, (uintptr_t)object.dlfo_map_end},
      .bias = object.dlfo_link_map->l_addr,
      .first_era = era,
      .last_era = UINT32_MAX,
      .link_map = object.dlfo_link_map,
      .unwind_table = object.dlfo_eh_frame,
  };
  memcpy(module->path, path, path_bytes);
  read_build_id(module);
  modules.items[modules.count++] = module;
}

void modules_note(uintptr_t address) {
  /* The program comes first. */
  if (!modules.count) note(getauxval(AT_ENTRY));
  note(address);
}

/* The loader's record is not read, since another thread may be freeing it, and its place may be used again.
 */
static bool is_still_there(const struct module *module) {
  struct dl_find_object object;
  return _dl_find_object((void *)module->range.start, &object) == 0 &&
         object.dlfo_link_map == module->link_map && object.dlfo_eh_frame == module->unwind_table &&
         (uintptr_t)object.dlfo_map_end == module->range.end;
}

bool modules_is_outdated(uintptr_t address) {
  size_t number = modules_find(address, LOAD_RELAXED(&modules_era));
  return number && !is_still_there(modules_at(number));
}

void modules_find_unloaded(range_visitor *visit, void *context) {
  uint32_t era = LOAD_RELAXED(&modules_era);
  for (size_t i = 0; i < modules.count; i++) {
    struct module *module = modules.items[i];
    if (module->last_era != UINT32_MAX || is_still_there(module)) continue;
    module->last_era = era;
    STORE_RELAXED(&modules_era, era + 1);
    visit(context, module->range);
  }
}
