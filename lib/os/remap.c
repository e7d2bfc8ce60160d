/* mremap of anonymous memory that the kernel keeps as several mappings.
 *
 * The last piece moves last, and does the growing. The others leave their old place mapped until it has, so
 * that no other thread is given that place and a failure can put them back. */
#include "os/remap.h"

#include "os/cpu.h"
#include "os/memory.h"
#include "os/self.h"
#include "os/syscall.h"

#include <sys/mman.h>

enum { PIECES_AT_ONCE = 64, MOVE_EXACTLY = MREMAP_MAYMOVE | MREMAP_FIXED };

/* The pieces that follow one another from the start of a range, and are alike. */
struct pieces {
  struct range range;
  uintptr_t last_start, end;
  bool readable, writable;
  size_t count;
  uintptr_t first_ends[PIECES_AT_ONCE];
};

static void add_piece(void *context, const struct mapping *mapping) {
  struct pieces *pieces = context;
  if (pieces->end == pieces->range.end || !range_contains(mapping->range, pieces->end)) return;
  bool alike = mapping->readable == pieces->readable && mapping->writable == pieces->writable;
  if (mapping->kind != MAPPING_ANONYMOUS || (pieces->count && !alike)) return;
  pieces->readable = mapping->readable;
  pieces->writable = mapping->writable;
  pieces->last_start = pieces->end;
  pieces->end = min_size(mapping->range.end, pieces->range.end);
  if (pieces->count < PIECES_AT_ONCE) pieces->first_ends[pieces->count] = pieces->end;
  pieces->count++;
}

static bool find_pieces(struct pieces *pieces, struct range range) {
  *pieces = (struct pieces){.range = range, .end = range.start};
  return self_read_maps(add_piece, pieces) == 0 && pieces->end == range.end;
}

/* Returns how many bytes have moved. Their old place stays mapped. */
static size_t move_pieces(struct range from, uintptr_t to) {
  struct pieces pieces;
  uintptr_t at = from.start;
  while (at < from.end && find_pieces(&pieces, (struct range){at, from.end})) {
    for (size_t i = 0; i < min_size(pieces.count, PIECES_AT_ONCE); i++) {
      size_t bytes = pieces.first_ends[i] - at;
      if (OS_SYSCALL(SYS_mremap, at, bytes, bytes, MOVE_EXACTLY | MREMAP_DONTUNMAP, to + (at - from.start)) <
          0)
        return at - from.start;
      at += bytes;
    }
  }
  return at - from.start;
}

static long move_all(struct range head, size_t old_bytes, size_t new_bytes, int flags, uintptr_t target) {
  size_t moved = move_pieces(head, target);
  long result = -ENOMEM;
  if (moved == range_bytes(head))
    result = OS_SYSCALL(SYS_mremap, head.end, old_bytes - moved, new_bytes - moved, flags | MOVE_EXACTLY,
                        target + moved);
  if (result >= 0) {
    if (moved && !(flags & MREMAP_DONTUNMAP)) os_unmap((void *)head.start, moved);
    return (long)target;
  }
  /* A move that fails may have unmapped its own part of the target, which may be another thread's by now. So
   * what lies beyond the moved part is left. */
  if (moved && move_pieces((struct range){target, target + moved}, head.start) == moved)
    os_unmap((void *)target, moved);
  return result;
}

long os_remap_pieces(uintptr_t start, size_t old_bytes, size_t new_bytes, int flags, uintptr_t target) {
  old_bytes = align_up(old_bytes, OS_PAGE_BYTES);
  new_bytes = align_up(new_bytes, OS_PAGE_BYTES);
  struct pieces pieces;
  if (!find_pieces(&pieces, (struct range){start, start + min_size(old_bytes, new_bytes)}) || !pieces.count)
    return -EFAULT;
  struct range head = {start, pieces.last_start};
  size_t head_bytes = range_bytes(head);
  if (!(flags & (MREMAP_FIXED | MREMAP_DONTUNMAP))) {
    long in_place = OS_SYSCALL(SYS_mremap, head.end, old_bytes - head_bytes, new_bytes - head_bytes, 0);
    if (in_place >= 0) return (long)start;
    if (in_place != -ENOMEM || !(flags & MREMAP_MAYMOVE)) return in_place;
  }
  if (flags & MREMAP_FIXED) return move_all(head, old_bytes, new_bytes, flags, target);
  long reserved = OS_SYSCALL(SYS_mmap, 0, new_bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return reserved < 0 ? reserved : move_all(head, old_bytes, new_bytes, flags, (uintptr_t)reserved);
}
