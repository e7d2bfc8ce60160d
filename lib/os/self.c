/* The process's own address space, as /proc shows it. The paths go through thread-self, because /proc/self is
 * empty once the first thread has exited. */
#include "os/self.h"

#include "os/cpu.h"
#include "os/doubt.h"
#include "os/file.h"
#include "os/memory.h"
#include "os/pagemap_scan.h"

enum { BATCH_PAGES = 1024 };
#define MOST_UNKNOWN_SHARED_BYTES (16 * MIB)

#define ENTRY_PRESENT bit_at(63)
#define ENTRY_SWAPPED bit_at(62)
#define ENTRY_FILE bit_at(61)

void self_close(struct self *self) {
  os_close(&self->pagemap);
  os_close(&self->memory);
  *self = SELF_CLOSED;
}

long self_read_maps(mapping_visitor *visit, void *context) {
  int descriptor = os_open("/proc/thread-self/maps", O_RDONLY);
  if (descriptor < 0) return descriptor;
  struct maps_parser parser = {0};
  char bytes[4096];
  long count = 0;
  while ((count = os_read(descriptor, bytes, sizeof bytes)) > 0)
    maps_parser_feed(&parser, bytes, (size_t)count, visit, context);
  os_close(&descriptor);
  if (count < 0) return count;
  return maps_parser_finish(&parser) ? 0 : -EBADMSG;
}

/* It is closed to a process that has changed its user, which makes it undumpable. */
static bool open_pagemap(struct self *self) {
  if (self->pagemap < 0 && !self->no_pagemap) self->pagemap = os_open("/proc/thread-self/pagemap", O_RDONLY);
  self->no_pagemap = self->pagemap < 0;
  return !self->no_pagemap;
}

static bool read_entries(struct self *self, struct range batch, bool with_files, uint8_t *pages) {
  uint64_t entries[BATCH_PAGES];
  size_t count = range_bytes(batch) / OS_PAGE_BYTES;
  size_t bytes = count * sizeof entries[0];
  if (!open_pagemap(self) || os_read_at(self->pagemap, entries, bytes,
                                        batch.start / OS_PAGE_BYTES * sizeof entries[0]) != (long)bytes)
    return false;
  for (size_t i = 0; i < count; i++)
    pages[i] = (entries[i] & (ENTRY_PRESENT | ENTRY_SWAPPED)) && (with_files || !(entries[i] & ENTRY_FILE));
  return true;
}

static bool swap_may_hide(struct self *self, enum mapping_kind kind) {
  if (self->swap == SWAP_NOT_ASKED) self->swap = swap_use_of_self();
  return self->swap == SWAP_SHARED_TOO || (self->swap == SWAP_PRIVATE_ONLY && !mapping_is_shared(kind));
}

bool self_end_pass(struct self *self) {
  enum swap_use assumed = self->swap;
  self->swap = SWAP_NOT_ASKED;
  return assumed == SWAP_NOT_ASKED || swap_use_of_self() <= assumed;
}

/* A declared stack counts as anonymous whatever it lies in, and the kernel takes shared pages for a file's.
 */
static bool needs_files(enum mapping_kind kind) {
  return kind != MAPPING_PRIVATE_FILE;
}

/* After a fork, shared pages that hold data are missing from the page tables, so only mincore finds them. */
static bool report_batch(struct self *self, struct range batch, enum mapping_kind kind, range_visitor *visit,
                         void *context) {
  uint8_t pages[BATCH_PAGES];
  bool known = !mapping_is_shared(kind) && read_entries(self, batch, needs_files(kind), pages);
  if (!known && (swap_may_hide(self, kind) || !os_resident_pages(batch, pages))) return false;
  os_visit_pages(batch, pages, visit, context);
  return true;
}

static bool scan_populated(struct self *self, struct range range, bool with_files, range_visitor *visit,
                           void *context) {
  struct page_query query = {.any = PAGE_PRESENT | PAGE_SWAPPED,
                             .none = PAGE_ZERO | (with_files ? 0 : PAGE_FILE)};
  if (self->no_scan || !open_pagemap(self)) return false;
  self->no_scan = pagemap_scan(self->pagemap, range, query, visit, context) != 0;
  return !self->no_scan;
}

bool self_populated_private(struct self *self, struct range range, range_visitor *visit, void *context) {
  return scan_populated(self, range, false, visit, context);
}

void self_populated(struct self *self, struct range range, enum mapping_kind kind, range_visitor *visit,
                    void *context) {
  if (!mapping_is_shared(kind) && scan_populated(self, range, needs_files(kind), visit, context)) return;
  if (mapping_is_shared(kind) && range_bytes(range) > MOST_UNKNOWN_SHARED_BYTES &&
      swap_may_hide(self, kind)) {
    doubt_raise("shared memory of this process is in swap, and reading all of it would fill its holes");
    return;
  }
  for (uintptr_t start = range.start; start < range.end; start += BATCH_PAGES * OS_PAGE_BYTES) {
    struct range batch = {start, min_size(range.end, start + BATCH_PAGES * OS_PAGE_BYTES)};
    if (!report_batch(self, batch, kind, visit, context)) visit(context, batch);
  }
}

long self_copy(struct self *self, void *to, struct range from) {
  if (self->memory < 0) self->memory = os_open("/proc/thread-self/mem", O_RDONLY);
  if (self->memory < 0) return self->memory == -EIO ? -EACCES : self->memory;
  long copied = os_read_at(self->memory, to, range_bytes(from), from.start);
  return copied ? copied : -EIO;
}

bool self_page_has_data(struct self *self, uintptr_t page) {
  struct range range = {page, page + OS_PAGE_BYTES};
  uint8_t state = 0;
  long error = OS_SYSCALL(SYS_mincore, page, OS_PAGE_BYTES, &state);
  if (error == -ENOMEM) return false;
  /* A guard marker of madvise looks swapped in the page map, but not to mincore. */
  if (!error && (state & 1 || !swap_in_use_anywhere())) return state & 1;
  return !read_entries(self, range, true, &state) || state;
}
