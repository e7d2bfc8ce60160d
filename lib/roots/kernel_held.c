/* The record of pointers that the kernel holds. Only values that point into the heap's window are recorded.
 *
 * An epoll registration belongs to an open file, not to its number, and ends unseen when the file is closed.
 * So when a key is used a second time, the first value may or may not still be held: it becomes an orphan,
 * and so will the second, since it is no longer clear which of the two a removal means. When orphans have
 * piled up, /proc says which of them the kernel still has.
 *
 * NO-HANDLER-INSIDE: the record is changed with the host's signals blocked, since a handler may fork or jump
 * away. NO-REENTRY: a handler that interrupts a fork, which holds the lock, does not take it. Any other waits
 * only for a while, since the code under it may hold a lock that the holder needs. What such a handler adds
 * goes to a small array for good, and what it would remove stays. */
#include "roots/kernel_held.h"

#include "base/text.h"
#include "heap/heap.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/cpu.h"
#include "os/doubt.h"
#include "os/file.h"
#include "os/lock.h"
#include "os/tasks.h"
#include "os/thread.h"
#include "roots/kernel_values.h"
#include "roots/stop_signal.h"
#include "roots/value_table.h"

#include <string.h>

enum { SPILL_VALUES = 64, FEWEST_ORPHANS_TO_PRUNE = 1024, MOST_NAPS = 20 };

#define NAP_NS (100 * MILLISECOND_NS)
#define TIMER_KEY bit_at(63)
#define EPOLL_KEY bit_at(62)

static struct {
  struct lock lock;
  struct value_table by_holder; /* flag: the key has been used twice */
  struct value_table orphans;   /* by value; flag: found while pruning */
  struct value_table queued;    /* by value; count: how many signals carry it */
  struct value_table kept;      /* by value */
  size_t orphans_after_pruning;
  uint64_t holders_mask; /* the signals that were blocked before `enter` */
  /* Read without the lock. */
  _Atomic bool any_by_holder, any_queued;
  _Atomic size_t spilled;
  _Atomic uintptr_t spill[SPILL_VALUES];
} held;

static THREAD_LOCAL _Atomic bool inside;

void kernel_held_lock(void) {
  STORE_RELAXED(&inside, true);
  atomic_signal_fence(memory_order_seq_cst);
  lock_take(&held.lock, RANK_KERNEL);
}

void kernel_held_unlock(void) {
  lock_release(&held.lock, RANK_KERNEL);
  atomic_signal_fence(memory_order_seq_cst);
  STORE_RELAXED(&inside, false);
}

static bool may_be_pointer(uintptr_t value) {
  return heap.base && range_contains(heap_window(), value & low_bits(ADDRESS_BITS));
}

static void spill(uintptr_t value) {
  size_t index = ADD_RELAXED(&held.spilled, 1);
  if (index < SPILL_VALUES)
    atomic_store(&held.spill[index], value);
  else
    doubt_raise("there is no room to record the pointers that this process has given to the kernel");
}

static bool lock_patiently(void) {
  return lock_try(&held.lock, RANK_KERNEL) ||
         (os_in_own_process() && lock_take_within(&held.lock, RANK_KERNEL, MOST_NAPS, NAP_NS));
}

/* NO-REENTRY. `value` is what must be kept if the record cannot be changed. A child of a fork that ran no
 * handlers could wait for ever for the lock, and collects nothing. */
static bool enter(uintptr_t value) {
  if (os_confined()) return false;
  if (!LOAD_RELAXED(&inside)) {
    /* A stop holds the lock, so it must be able to reach those who wait. */
    uint64_t mask = os_block_signals_except(STOP_SIGNAL);
    if (lock_patiently()) {
      held.holders_mask = mask;
      return true;
    }
    os_restore_signals(mask);
  }
  if (may_be_pointer(value)) spill(value);
  return false;
}

static void leave(void) {
  uint64_t mask = held.holders_mask;
  lock_release(&held.lock, RANK_KERNEL);
  os_restore_signals(mask);
}

static struct value_entry *add(struct value_table *table, uint64_t key, uintptr_t value) {
  struct value_entry *entry = value_table_add(table, key);
  if (entry)
    entry->value = value;
  else
    spill(value);
  return entry;
}

static void flag_orphan_in_line(void *context, const char *line) {
  (void)context;
  uint64_t value = 0;
  struct value_entry *entry = NULL;
  if (line_hex_field(line, " data:", &value)) entry = value_table_find(&held.orphans, value);
  if (entry) entry->flag = true;
}

static void flag_orphans_of_descriptor(void *context, int descriptor) {
  static const char POLLER[] = "anon_inode:[eventpoll]";
  bool *complete = context;
  char bytes[48];
  char target[sizeof POLLER] = "";
  struct text path = text_in(bytes, sizeof bytes);
  text_add(&path, "/proc/thread-self/fd/%d", descriptor);
  long length = OS_SYSCALL(SYS_readlinkat, AT_FDCWD, bytes, target, sizeof target - 1);
  if (length < 0 && length != -ENOENT) *complete = false;
  if (strcmp(target, POLLER) != 0) return;
  path = text_in(bytes, sizeof bytes);
  text_add(&path, "/proc/thread-self/fdinfo/%d", descriptor);
  if (os_read_lines(bytes, flag_orphan_in_line, NULL) != 0) *complete = false;
}

static NOINLINE void prune_orphans(void) {
  bool complete = true;
  if (os_list_numbers("/proc/thread-self/fd", flag_orphans_of_descriptor, &complete) == 0 && complete)
    value_table_keep_flagged(&held.orphans);
  held.orphans_after_pruning = held.orphans.count;
}

static void add_orphan(uintptr_t value) {
  /* Pruning costs by the registration, so it waits for as many orphans. */
  size_t due = 2 * held.orphans_after_pruning + max_size(held.by_holder.count, FEWEST_ORPHANS_TO_PRUNE);
  if (held.orphans.count >= due) prune_orphans();
  add(&held.orphans, value, value);
}

holder_key holder_of_epoll(int poller, int source) {
  return EPOLL_KEY | (uint64_t)(uint32_t)poller << 31 | (uint32_t)source;
}

holder_key holder_of_timer(uintptr_t timer) {
  return TIMER_KEY | timer;
}

void kernel_values_put(holder_key holder, uintptr_t value) {
  bool wanted = may_be_pointer(value);
  if ((!wanted && !LOAD_RELAXED(&held.any_by_holder)) || !enter(value)) return;
  struct value_entry *entry = value_table_find(&held.by_holder, holder);
  if (entry) {
    if (entry->value) add_orphan(entry->value);
    entry->value = wanted ? value : 0;
    entry->flag = !(holder & TIMER_KEY);
  } else if (wanted) {
    STORE_RELAXED(&held.any_by_holder, true);
    add(&held.by_holder, holder, value);
  }
  leave();
}

uintptr_t kernel_values_take(holder_key holder) {
  uintptr_t taken = 0;
  if (!LOAD_RELAXED(&held.any_by_holder) || !enter(0)) return taken;
  struct value_entry *entry = value_table_find(&held.by_holder, holder);
  if (entry) {
    taken = entry->value;
    if (entry->flag && entry->value) add_orphan(entry->value);
    value_table_remove(&held.by_holder, entry);
  }
  leave();
  return taken;
}

void kernel_values_keep(uintptr_t value) {
  if (!may_be_pointer(value) || !enter(value)) return;
  add(&held.kept, value, value);
  leave();
}

void kernel_values_signal_queued(uintptr_t value) {
  if (!may_be_pointer(value) || !enter(value)) return;
  struct value_entry *entry = add(&held.queued, value, value);
  if (entry && entry->count < UINT32_MAX) entry->count++;
  STORE_RELAXED(&held.any_queued, true);
  leave();
}

void kernel_values_signal_refused(uintptr_t value) {
  if (!may_be_pointer(value) || !enter(0)) return;
  struct value_entry *entry = value_table_find(&held.queued, value);
  if (entry && entry->count < UINT32_MAX && --entry->count == 0) value_table_remove(&held.queued, entry);
  STORE_RELAXED(&held.any_queued, held.queued.count > 0);
  leave();
}

void kernel_values_signal_delivered(const siginfo_t *info) {
  if (!kernel_values_any_queued()) return;
  if (info->si_code == SI_MESGQ || (info->si_code == SI_QUEUE && info->si_pid == os_pid()))
    kernel_values_signal_refused((uintptr_t)info->si_value.sival_ptr);
}

bool kernel_values_any_queued(void) {
  return LOAD_RELAXED(&held.any_queued) && !os_confined();
}

void kernel_held_visit(range_visitor *visit, void *context) {
  const struct value_table *tables[] = {&held.by_holder, &held.orphans, &held.queued, &held.kept};
  for (size_t i = 0; i < COUNT_OF(tables); i++)
    if (tables[i]->count) visit(context, value_table_range(tables[i]));
  if (LOAD_RELAXED(&held.spilled))
    visit(context, (struct range){(uintptr_t)held.spill, (uintptr_t)(held.spill + SPILL_VALUES)});
}

/* A child inherits epoll registrations, but no timer and no pending signal. */
void kernel_held_after_fork_in_child(void) {
  value_table_keep_flagged(&held.queued);
  STORE_RELAXED(&held.any_queued, false);
  struct value_table *table = &held.by_holder;
  for (size_t i = 0; i < table->capacity; i++)
    while (table->entries[i].key & TIMER_KEY) value_table_remove(table, &table->entries[i]);
}
