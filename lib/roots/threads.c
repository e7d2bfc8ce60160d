/* The table of thread records.
 *
 * Its lock is taken only with all signals blocked, and nothing is waited for under it. So a handler may take
 * it, and no thread is ever stopped inside. For the same reason its memory comes straight from the kernel. */
#include "roots/threads.h"

#include "os/lock.h"
#include "os/memory.h"
#include "os/thread.h"

#include <string.h>

enum { BUCKETS = 256, FIRST_RECORDS = 16 };

static struct {
  struct lock lock;
  struct host_thread *_Atomic all;
  struct host_thread *unused;
  size_t capacity;
  struct host_thread *buckets[BUCKETS];
  struct host_thread first_records[FIRST_RECORDS];
} table;

static void table_lock(void) {
  lock_take(&table.lock, RANK_META);
}

static void table_unlock(void) {
  lock_release(&table.lock, RANK_META);
}

struct host_thread *threads_first(void) {
  return LOAD_ACQUIRE(&table.all);
}

/* The link that points to the record with this id, or that ends its bucket. */
static struct host_thread **link_to(int tid) {
  struct host_thread **link = &table.buckets[(unsigned)tid % BUCKETS];
  while (*link && LOAD_RELAXED(&(*link)->tid) != tid) link = &(*link)->next_by_tid;
  return link;
}

static void make_unused(struct host_thread *thread) {
  STORE_RELAXED(&thread->tid, 0);
  STORE_RELAXED(&thread->state, 0);
  STORE_RELAXED(&thread->signalled, false);
  thread->next_by_tid = table.unused;
  table.unused = thread;
}

static bool remove_if_gone(struct host_thread *thread) {
  int tid = LOAD_RELAXED(&thread->tid);
  if (os_thread_exists(tid)) return false;
  *link_to(tid) = thread->next_by_tid;
  make_unused(thread);
  return true;
}

static void grow(void) {
  size_t count = max_size(table.capacity, FIRST_RECORDS);
  struct host_thread *records = table.capacity ? os_map(count * sizeof *records) : table.first_records;
  if (!records) return;
  for (size_t i = 0; i < count; i++) {
    records[i].next = threads_first();
    make_unused(&records[i]);
    STORE_RELEASE(&table.all, &records[i]);
  }
  table.capacity += count;
}

/* With every record in use. Growing unless half are freed keeps the cost for each new thread constant. */
static void make_room(void) {
  size_t freed = 0;
  for (struct host_thread *thread = threads_first(); thread; thread = thread->next)
    freed += !(LOAD_ACQUIRE(&thread->state) & THREAD_HELD) && remove_if_gone(thread);
  if (freed <= table.capacity / 2) grow();
}

static struct host_thread *find_or_add(int tid) {
  table_lock();
  struct host_thread *thread = *link_to(tid);
  if (!thread) {
    if (!table.unused) make_room();
    thread = table.unused;
    if (thread) {
      table.unused = thread->next_by_tid;
      thread->next_by_tid = NULL;
      STORE_RELAXED(&thread->tid, tid);
      *link_to(tid) = thread;
    }
  }
  table_unlock();
  return thread;
}

struct host_thread *threads_register(void) {
  if (!os_in_own_process()) return NULL;
  uint64_t mask = os_block_signals();
  struct host_thread *thread = find_or_add(os_tid());
  os_restore_signals(mask);
  return thread;
}

bool threads_add(int tid) {
  return find_or_add(tid);
}

struct host_thread *threads_find(int tid) {
  table_lock();
  struct host_thread *thread = *link_to(tid);
  table_unlock();
  return thread;
}

void threads_hold_all(int own_tid) {
  table_lock();
  for (struct host_thread *thread = threads_first(); thread; thread = thread->next) {
    int tid = LOAD_RELAXED(&thread->tid);
    if (!tid || tid == own_tid || thread->held) continue;
    thread->held = true;
    atomic_fetch_or(&thread->state, THREAD_HELD);
  }
  table_unlock();
}

bool threads_drop_if_gone(struct host_thread *thread) {
  table_lock();
  bool gone = remove_if_gone(thread);
  table_unlock();
  if (gone) thread->held = thread->exempt = false;
  return gone;
}

void threads_after_fork_in_child(struct host_thread *survivor) {
  STORE_RELAXED(&table.lock.state, LOCK_FREE);
  if (!threads_first()) return;
  uint64_t mask = os_block_signals();
  memset(table.buckets, 0, sizeof table.buckets);
  table.unused = NULL;
  for (struct host_thread *thread = threads_first(); thread; thread = thread->next) {
    thread->held = thread->exempt = false;
    if (thread != survivor) make_unused(thread);
  }
  if (survivor) {
    int tid = os_tid();
    STORE_RELAXED(&survivor->tid, tid);
    STORE_RELAXED(&survivor->state, 0);
    STORE_RELAXED(&survivor->signalled, false);
    survivor->next_by_tid = NULL;
    *link_to(tid) = survivor;
  }
  os_restore_signals(mask);
}
