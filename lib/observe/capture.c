/* Finding the stack of the allocation in progress. Three ways, each behind the one before:
 *
 * 1. A stack that was seen at this stack pointer and caller is tried by comparing its return addresses with
 *    the slots that they lay in. The loads do not depend on each other, and no lock is taken.
 * 2. The frames are walked by cached rules.
 * 3. libunwind makes the rule for a return address that is new. */
#include "observe/capture.h"

#include "collect/collector.h"
#include "observe/modules.h"
#include "observe/rules.h"
#include "os/confine.h"
#include "os/meta.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

enum { GUESS_SETS = 8192, GUESSES_PER_SET = 8, GUESS_STACK_BITS = 30 };

/* A guess is the stack's place in gleaner's memory, and above it the low bits of the stack pointer. */
static _Atomic uint64_t (*_Atomic guesses)[GUESSES_PER_SET];
static THREAD_LOCAL bool is_preparing;

struct walk {
  size_t depth;
  bool truncated;
  bool regular; /* each return address lay in a slot not far above the last */
  uint64_t frames[STACK_MOST_FRAMES];
};

void capture_prepare(void) {
  static _Atomic bool begun;
  if (LOAD_RELAXED(&begun) || atomic_exchange(&begun, true)) return;
  int saved_errno = errno;
  is_preparing = true;
  unwinder_load();
  if (unwinder_is_loaded()) STORE_RELEASE(&guesses, meta_alloc(GUESS_SETS * sizeof *guesses));
  is_preparing = false;
  errno = saved_errno;
}

void capture_note_unloading(void) {
  if (collector_depth) return;
  stacks_lock();
  modules_find_unloaded(rules_forget, NULL);
  stacks_unlock();
}

static bool step_irregularly(struct frame *frame) {
  uintptr_t function = 0;
  stacks_lock();
  bool made = unwinder_step(frame, &function) == STEP_MADE;
  stacks_unlock();
  return made;
}

static void walk_frames(struct walk *walk, uintptr_t ip, uintptr_t sp, uintptr_t bp) {
  uintptr_t known_page = sp / OS_PAGE_BYTES;
  walk->regular = true;
  for (uintptr_t last_sp = sp; ip && !(ip >> STACK_IP_BITS);) {
    walk->truncated = walk->depth == STACK_MOST_FRAMES;
    if (walk->truncated) return;
    size_t words = (sp - last_sp) / sizeof ip;
    if (words >> (64 - STACK_IP_BITS)) walk->regular = false;
    walk->frames[walk->depth++] = ip | words << STACK_IP_BITS;
    last_sp = sp;

    struct step_rule rule = rules_find(ip);
    if (UNLIKELY(rule.kind >= RULE_END)) {
      struct frame frame = {ip, sp, {bp}};
      if (rule.kind == RULE_END || !step_irregularly(&frame)) return;
      ip = frame.ip, sp = frame.sp, bp = frame.kept[KEPT_BP];
      if (!unwinder_can_read(sp - sizeof ip) || ((const uintptr_t *)sp)[-1] != ip) walk->regular = false;
      continue;
    }
    sp = (rule.kind == RULE_FROM_SP ? sp : bp) + (uintptr_t)(intptr_t)rule.sp_offset;
    uintptr_t slot = sp - sizeof ip;
    uintptr_t bp_slot = rule.bp_offset ? sp + (uintptr_t)(intptr_t)rule.bp_offset : slot;
    /* Tables can be wrong, and the bottom of a coroutine's stack can hold anything. */
    if (UNLIKELY(sp <= last_sp || sp % sizeof ip)) return;
    if (UNLIKELY(slot / OS_PAGE_BYTES != known_page || bp_slot / OS_PAGE_BYTES != known_page)) {
      if (!unwinder_can_read(slot) || !unwinder_can_read(bp_slot)) return;
      known_page = slot / OS_PAGE_BYTES;
    }
    ip = *(const uintptr_t *)slot;
    if (rule.bp_offset) bp = *(const uintptr_t *)bp_slot;
  }
}

ALWAYS_INLINE bool lies_at(const struct stack *stack, const uintptr_t *slot) {
  for (size_t i = 0, depth = stack->depth; i < depth; i++) {
    slot += stack->frames[i] >> STACK_IP_BITS;
    if (*slot != stack_frame_ip(stack->frames[i])) return false;
  }
  return true;
}

static uint64_t guess_tag(const uintptr_t *slot) {
  return (uintptr_t)slot / 16 << GUESS_STACK_BITS;
}

static NOINLINE struct stack *walk_and_intern(enum dump_entry entry, const uintptr_t *slot,
                                              _Atomic uint64_t *set) {
  struct walk walk;
  walk.depth = 0;
  walk.truncated = false;
  walk_frames(&walk, slot[0], (uintptr_t)(slot + 1), slot[-1]);
  stacks_lock();
  struct stack *stack = stacks_intern(entry, walk.frames, walk.depth, walk.truncated);
  stacks_unlock();
  /* Only slots that this walk has read are safe to compare. */
  if (!stack || !walk.regular || memcmp(stack->frames, walk.frames, walk.depth * sizeof walk.frames[0]) != 0)
    return stack;
  for (size_t i = GUESSES_PER_SET - 1; i; i--) STORE_RELEASE(&set[i], LOAD_ACQUIRE(&set[i - 1]));
  STORE_RELEASE(&set[0], guess_tag(slot) | ((uintptr_t)stack - heap.descriptors) / META_ALIGNMENT);
  return stack;
}

/* Until libunwind is there, the caller is all that is known. */
static NOINLINE struct stack *capture_early(enum dump_entry entry, uintptr_t caller) {
  stacks_lock();
  modules_note(caller - 1);
  struct stack *stack = stacks_intern(entry, &(uint64_t){stack_frame_ip(caller)}, 1, true);
  stacks_unlock();
  return stack;
}

/* Other libraries' constructors may run, and leak, before gleaner's. */
static NOINLINE void prepare_early(uintptr_t caller) {
  int saved_errno = errno;
  if (environ && !range_contains(modules_range_around(getauxval(AT_BASE)), caller)) capture_prepare();
  errno = saved_errno;
}

NOINLINE struct stack *capture_stack(enum dump_entry entry, uintptr_t caller) {
  if (UNLIKELY(collector_depth || is_preparing || os_confined())) return NULL;
  if (UNLIKELY(!LOAD_ACQUIRE(&guesses))) {
    prepare_early(caller);
    if (!LOAD_ACQUIRE(&guesses)) return capture_early(entry, caller);
  }
  /* Asking for the frame's address makes the compiler keep a frame pointer here, just below the return
   * address. */
  const uintptr_t *slot = (const uintptr_t *)__builtin_frame_address(0) + 1;
  _Atomic uint64_t *set = guesses[((uintptr_t)slot * 0x9e3779b97f4a7c15 ^ caller * 0xd1342543de82ef95) /
                                  (UINT64_MAX / GUESS_SETS + 1)];
  uint32_t era = LOAD_RELAXED(&modules_era);
  for (size_t i = 0; i < GUESSES_PER_SET; i++) {
    uint64_t place = LOAD_ACQUIRE(&set[i]) ^ guess_tag(slot);
    if (!place || place >> GUESS_STACK_BITS) continue;
    struct stack *stack = (struct stack *)(heap.descriptors + place * META_ALIGNMENT);
    if (stack->entry != entry || stack->era != era || !lies_at(stack, slot)) continue;
    if (i) {
      uint64_t guess = place | guess_tag(slot);
      STORE_RELEASE(&set[i], LOAD_ACQUIRE(&set[i - 1]));
      STORE_RELEASE(&set[i - 1], guess);
    }
    return stack;
  }
  struct stack *stack = walk_and_intern(entry, slot, set);
  /* No tail call: the frame that `slot` lies in must stay. */
  heap_keep_alive(stack);
  return stack;
}
