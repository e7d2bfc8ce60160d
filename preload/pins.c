/* Under the mprotect tracker: keeping what the kernel writes during a call writable. */
#include "pins.h"

#include "os/cpu.h"
#include "track/protection.h"

#include <limits.h>
#include <sys/socket.h>
#include <sys/uio.h>

enum { VECTORS_AT_ONCE = 16 };

/* A length may overstate, but what is written ends with the block. */
static struct range heap_part(long address, size_t bytes) {
  struct range range = protection_block_from((uintptr_t)address);
  range.end = range.start + min_size(bytes, range_bytes(range));
  return range;
}

/* When the list is full, its last range is widened to cover the new one too. */
static void pin(struct pins *pins, long address, size_t bytes) {
  struct range range = heap_part(address, bytes);
  if (!range_bytes(range)) return;
  if (pins->count < COUNT_OF(pins->ranges)) {
    protection_pin(range);
    pins->ranges[pins->count++] = range;
    return;
  }
  struct range *last = &pins->ranges[pins->count - 1];
  if (range.start >= last->start && range.end <= last->end) return;
  range = (struct range){min_size(range.start, last->start), max_size(range.end, last->end)};
  protection_pin(range);
  protection_unpin(*last);
  *last = range;
}

static NOINLINE void pin_vectors(struct pins *pins, long address, size_t count) {
  struct iovec vectors[VECTORS_AT_ONCE];
  for (size_t done = 0; done < count && count <= IOV_MAX; done += VECTORS_AT_ONCE) {
    size_t batch = min_size(count - done, VECTORS_AT_ONCE);
    if (!call_copy_in(vectors, address + (long)(done * sizeof *vectors), batch * sizeof *vectors)) return;
    for (size_t i = 0; i < batch; i++) pin(pins, (long)vectors[i].iov_base, vectors[i].iov_len);
  }
}

static NOINLINE void pin_messages(struct pins *pins, long address, size_t count) {
  pin(pins, address, count * sizeof(struct mmsghdr));
  for (size_t i = 0; i < count; i++) {
    struct msghdr message;
    if (!call_copy_in(&message, address + (long)(i * sizeof(struct mmsghdr)), sizeof message)) return;
    pin(pins, (long)message.msg_name, message.msg_namelen);
    pin(pins, (long)message.msg_control, message.msg_controllen);
    pin_vectors(pins, (long)message.msg_iov, message.msg_iovlen);
  }
}

static void open_fault_signal(struct pins *pins, long *mask) {
  uint64_t signals = 0;
  if (!call_copy_in(&signals, *mask, sizeof signals) || !(signals & signal_bit(SIGSEGV))) return;
  pins->mask = (sigset_t){{signals & ~signal_bit(SIGSEGV)}};
  *mask = (long)&pins->mask;
}

static size_t product(long a, long b) {
  size_t bytes = 0;
  return __builtin_mul_overflow((size_t)a, (size_t)b, &bytes) ? SIZE_MAX : bytes;
}

static void pin_argument(struct pins *pins, char letter, long *word) {
  switch (letter) {
  case 's':
    pin(pins, *word, OS_PAGE_BYTES);
    break;
  case 'b':
    pin(pins, *word, (size_t)word[1]);
    break;
  case 'f':
    pin(pins, *word, product(word[1], word[2]));
    break;
  case 'F':
    pin(pins, *word, product(word[2], word[3]));
    break;
  case 'a':
    pin(pins, *word, SIZE_MAX);
    break;
  case 'k':
    protection_keep(heap_part(*word, sizeof(ucontext_t)));
    break;
  case 'K':
    protection_keep(heap_part(*word, SIZE_MAX));
    break;
  case 'v':
    pin_vectors(pins, *word, (unsigned)word[1]);
    break;
  case 'm':
    pin_messages(pins, *word, 1);
    break;
  case 'M':
    pin_messages(pins, *word, min_size((unsigned)word[1], IOV_MAX));
    break;
  case 'o':
    pin(pins, *word, (size_t)word[-1]);
    break;
  case 'S':
    open_fault_signal(pins, word);
    break;
  default:
    break;
  }
}

void pins_take(struct pins *pins, struct call *call) {
  pins->count = 0;
  for (size_t i = 0; call->outputs[i]; i++) pin_argument(pins, call->outputs[i], &call->arguments[i]);
}

void pins_release(const struct pins *pins) {
  for (size_t i = 0; i < pins->count; i++) protection_unpin(pins->ranges[i]);
}
