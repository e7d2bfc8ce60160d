/* Listing the declared roots: the data of loaded objects, and registered ranges. */
#include "roots/declared.h"

#include "heap/heap.h"
#include "os/meta.h"
#include "roots/libc_layout.h"
#include "roots/registered.h"

#include <errno.h>

static void append(struct declared_roots *roots, struct root_list *list, struct root_mapping root) {
  if (meta_grow_array(&list->items, &list->capacity, list->count, sizeof root))
    list->items[list->count++] = root;
  else
    roots->error = -ENOMEM;
}

static void append_whole(struct declared_roots *roots, struct root_list *list, struct root_mapping root,
                         struct range range) {
  root.range = (struct range){align_down(range.start, GRANULE_BYTES), align_up(range.end, GRANULE_BYTES)};
  root.is_whole = true;
  append(roots, list, root);
}

void declared_add(struct declared_roots *roots, struct root_list *list, struct root_mapping root) {
  struct range all = root.range;
  if (range_bytes(all) < DECLARED_LARGE_BYTES) {
    if (range_bytes(all)) append_whole(roots, list, root, all);
    return;
  }
  root.range = (struct range){align_up(all.start, OS_PAGE_BYTES), align_down(all.end, OS_PAGE_BYTES)};
  if (all.start < root.range.start)
    append_whole(roots, list, root, (struct range){all.start, root.range.start + GRANULE_BYTES});
  append(roots, list, root);
  if (all.end > root.range.end)
    append_whole(roots, list, root, (struct range){root.range.end - GRANULE_BYTES, all.end});
}

const struct root_list *declared_need_mappings(struct declared_roots *roots) {
  if (!roots->mappings->count && !roots->error)
    roots->error = root_list_read(roots->mappings, roots->write_protected);
  return roots->mappings;
}

#define OBJECT_FIELD(type, map, name) (*(type const *)((const char *)(map) + libc_layout.object.name))

static void add_module(struct declared_roots *roots, const struct link_map *object, size_t bytes) {
  struct tls_module module = {OBJECT_FIELD(size_t, object, tls_module), bytes,
                              OBJECT_FIELD(ptrdiff_t, object, tls_offset)};
  if (!module.id) return;
  if (meta_grow_array(&roots->modules, &roots->module_capacity, roots->module_count, sizeof module))
    roots->modules[roots->module_count++] = module;
  else
    roots->error = -ENOMEM;
}

/* What the loader protects after relocating cannot have come to point to a block. */
static void add_segment(struct declared_roots *roots, uintptr_t start, const ElfW(Phdr) * segment,
                        struct range protected, bool may_go) {
  struct root_mapping root = {{start, start + segment->p_memsz}, MAPPING_PRIVATE_FILE, .may_go = may_go};
  if (range_contains(protected, start)) root.range.start = align_down(protected.end, OS_PAGE_BYTES);
  root.range.start = max_size(root.range.start, start);
  uintptr_t file_end = align_up(start + segment->p_filesz, OS_PAGE_BYTES);
  if (root.range.end >= file_end + DECLARED_LARGE_BYTES) {
    struct root_mapping bss = {{file_end, root.range.end}, MAPPING_ANONYMOUS, .may_go = may_go};
    declared_add(roots, &roots->statics, bss);
    root.range.end = file_end + GRANULE_BYTES;
  }
  declared_add(roots, &roots->statics, root);
}

static void add_object(struct declared_roots *roots, const struct link_map *object, bool may_go) {
  const ElfW(Phdr) *segments = OBJECT_FIELD(ElfW(Phdr) *, object, headers);
  size_t count = OBJECT_FIELD(uint16_t, object, header_count);
  struct range protected = {0};
  for (size_t i = 0; i < count; i++) {
    uintptr_t start = object->l_addr + segments[i].p_vaddr;
    if (segments[i].p_type == PT_GNU_RELRO) protected = (struct range){start, start + segments[i].p_memsz};
    if (segments[i].p_type == PT_TLS) add_module(roots, object, segments[i].p_memsz);
  }
  for (size_t i = 0; i < count; i++)
    if (segments[i].p_type == PT_LOAD && segments[i].p_flags & PF_W)
      add_segment(roots, object->l_addr + segments[i].p_vaddr, &segments[i], protected, may_go);
}

/* An object joins the list once it is mapped, and is unmapped only in a state other than RT_CONSISTENT. */
static void list_objects(struct declared_roots *roots) {
  bool may_go = false;
  for (const struct loader_state *state = libc_layout.loader; state;
       state = state->base.r_version >= 2 ? state->next : NULL) {
    if (state->base.r_state != RT_CONSISTENT) {
      roots->error = DECLARED_UNKNOWN;
      return;
    }
    for (const struct link_map *object = state->base.r_map; object; object = object->l_next) {
      add_object(roots, object, may_go);
      /* What comes from dlopen follows all that the program began with, and so the loader. */
      may_go |= object->l_addr == state->base.r_ldbase;
    }
  }
}

/* How to ask for the pages of a large range depends on what is mapped there. */
static void add_large(struct declared_roots *roots, struct range range) {
  const struct root_list *mappings = declared_need_mappings(roots);
  for (size_t i = 0; i < mappings->count; i++) {
    struct root_mapping part = {range_overlap(range, mappings->items[i].range), mappings->items[i].kind,
                                .is_registered = true};
    declared_add(roots, &roots->statics, part);
  }
}

/* Ranges in the heap are left to the caller. */
static void list_registered(struct declared_roots *roots) {
  size_t count = 0;
  const struct range *ranges = registered_ranges(&count);
  for (size_t i = 0; i < count; i++) {
    if (range_bytes(ranges[i]) >= DECLARED_LARGE_BYTES)
      add_large(roots, ranges[i]);
    else if (!heap_entry_at(ranges[i].start))
      declared_add(roots, &roots->statics, (struct root_mapping){ranges[i], .is_registered = true});
  }
}

long declared_read(struct declared_roots *roots, uintptr_t own_registers, struct root_list *mappings,
                   bool write_protected) {
  roots->statics.count = roots->threads.count = roots->module_count = mappings->count = 0;
  roots->mappings = mappings;
  roots->write_protected = write_protected;
  roots->error = libc_layout.is_known ? 0 : DECLARED_UNKNOWN;
  if (!roots->error) list_objects(roots);
  if (!roots->error) list_registered(roots);
  if (!roots->error) declared_list_threads(roots, own_registers);
  return roots->error;
}
