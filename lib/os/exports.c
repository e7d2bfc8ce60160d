/* The symbols that a loaded object exports. */
#include "os/exports.h"

#include "os/cpu.h"
#include "os/syscall.h"

#include <sys/mman.h>

struct search {
  struct exports *exports;
  uintptr_t address;
};

static struct range segment_range(const struct dl_phdr_info *object, const ElfW(Phdr) * segment) {
  uintptr_t start = object->dlpi_addr + segment->p_vaddr;
  return (struct range){start, start + segment->p_memsz};
}

static const ElfW(Phdr) * segment_at(const struct dl_phdr_info *object, uintptr_t address) {
  for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum;
       segment++)
    if (segment->p_type == PT_LOAD && range_contains(segment_range(object, segment), address)) return segment;
  return NULL;
}

/* The loader adds the base to these entries only if their section is writable. */
static void read_dynamic_section(struct exports *exports, const ElfW(Dyn) * entry) {
  for (; entry->d_tag != DT_NULL; entry++) {
    void *table = (void *)(entry->d_un.d_ptr + (entry->d_un.d_ptr < exports->base ? exports->base : 0));
    if (entry->d_tag == DT_SYMTAB) exports->symbols = table;
    if (entry->d_tag == DT_STRTAB) exports->names = table;
    if (entry->d_tag == DT_GNU_HASH) exports->hash_table = table;
    if (entry->d_tag == DT_VERSYM) exports->versions = table;
    if (entry->d_tag == DT_VERDEF) exports->version_names = table;
  }
}

static int read_object(struct dl_phdr_info *object, size_t bytes, void *context) {
  (void)bytes;
  const struct search *search = context;
  if (!segment_at(object, search->address)) return 0;
  struct exports *exports = search->exports;
  exports->base = object->dlpi_addr;
  for (size_t i = 0; i < object->dlpi_phnum; i++)
    if (object->dlpi_phdr[i].p_type == PT_DYNAMIC)
      read_dynamic_section(exports, (const void *)segment_range(object, &object->dlpi_phdr[i]).start);
  const ElfW(Phdr) *segment = segment_at(object, (uintptr_t)exports->symbols);
  if (!segment) return 1;
  exports->segment = segment_range(object, segment);
  exports->protection =
      PROT_READ | (segment->p_flags & PF_W ? PROT_WRITE : 0) | (segment->p_flags & PF_X ? PROT_EXEC : 0);
  return 1;
}

bool exports_find(struct exports *exports, uintptr_t address) {
  *exports = (struct exports){0};
  dl_iterate_phdr(read_object, &(struct search){exports, address});
  return exports->protection && exports->names && exports->hash_table;
}

/* Not strcmp: the host may have its own, which calls a wrapper that is being looked up. */
static bool same_name(const char *a, const char *b) {
  for (; *a && *a == *b; a++) b++;
  return *a == *b;
}

/* After four words and a Bloom filter come the buckets, then one hash for each symbol from the first that is
 * defined. A set lowest bit ends a bucket's run. */
ElfW(Sym) * exports_next(const struct exports *exports, const char *name, const ElfW(Sym) * previous) {
  enum { BUCKET_COUNT, FIRST_DEFINED, BLOOM_WORDS, HEADER_WORDS = 4 };
  const uint32_t *table = exports->hash_table;
  const uint32_t *buckets = table + HEADER_WORDS + table[BLOOM_WORDS] * (sizeof(ElfW(Addr)) / sizeof *table);
  const uint32_t *hashes = buckets + table[BUCKET_COUNT];
  uint32_t hash = 5381;
  for (const char *at = name; *at; at++) hash = hash * 33 + (unsigned char)*at;
  for (uint32_t index = buckets[hash % table[BUCKET_COUNT]]; index; index++) {
    ElfW(Sym) *symbol = &exports->symbols[index];
    if ((!previous || symbol > previous) && same_name(exports->names + symbol->st_name, name)) return symbol;
    if (hashes[index - table[FIRST_DEFINED]] & 1) break;
  }
  return NULL;
}

bool exports_unlock(const struct exports *exports, bool writable) {
  uintptr_t start = align_down(exports->segment.start, OS_PAGE_BYTES);
  int protection = exports->protection | (writable ? PROT_WRITE : 0);
  return OS_SYSCALL(SYS_mprotect, start, exports->segment.end - start, protection) == 0;
}

static bool has_version(const struct exports *exports, const ElfW(Sym) * symbol, const char *version) {
  enum { HIDDEN_VERSION = 0x8000 };
  unsigned index = exports->versions ? exports->versions[symbol - exports->symbols] : VER_NDX_GLOBAL;
  if (!version || index <= VER_NDX_GLOBAL) return !(index & HIDDEN_VERSION);
  const ElfW(Verdef) *each = exports->version_names;
  while (each && each->vd_ndx != index % HIDDEN_VERSION)
    each = each->vd_next ? (const void *)((const char *)each + each->vd_next) : NULL;
  const ElfW(Verdaux) *names = each ? (const void *)((const char *)each + each->vd_aux) : NULL;
  return names && same_name(exports->names + names->vda_name, version);
}

void *exports_function(const struct exports *exports, const char *name, const char *version) {
  for (const ElfW(Sym) *symbol = NULL; (symbol = exports_next(exports, name, symbol));) {
    if (symbol->st_shndx == SHN_UNDEF || !has_version(exports, symbol, version)) continue;
    void *function = (void *)(exports->base + __atomic_load_n(&symbol->st_value, __ATOMIC_ACQUIRE));
    return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC ? ((void *(*)(void))function)() : function;
  }
  return NULL;
}

bool exports_read(struct exports *exports, const struct link_map *object) {
  *exports = (struct exports){.base = object->l_addr};
  if (object->l_ld) read_dynamic_section(exports, object->l_ld);
  return exports->symbols && exports->names && exports->hash_table;
}
