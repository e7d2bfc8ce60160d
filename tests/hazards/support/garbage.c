/* Makes garbage, which forces cycles and overwrites whatever they reclaimed. */
#include "hazard.h"

#include <malloc.h>

NOINLINE void scrub(void) {
  char dead[32 * KIB];
  explicit_bzero(dead, sizeof dead);
  __asm__ volatile(".irp r,eax,ecx,edx,esi,edi,r8d,r9d,r10d,r11d; xor %%\\r,%%\\r; .endr\n"
                   ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; pxor %%xmm\\n,%%xmm\\n; .endr" ::
                       : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "cc");
}

void (*on_no_memory)(void);

void *allocate(size_t bytes) {
  void *block;
  while (!(block = malloc(bytes))) {
    CHECK(errno == ENOMEM && on_no_memory);
    on_no_memory();
  }
  return block;
}

void leak(size_t bytes) {
  static const size_t sizes[] = {16, 48, 112, WITNESS_BYTES, 112, WITNESS_BYTES, 1000};
  for (size_t done = 0, i = 1; done < bytes; i++) {
    size_t size = i % 512 ? sizes[i % COUNT(sizes)] : 40000;
    memset(allocate(size), 0xEE, size);
    done += size;
  }
}

/* Canaries are garbage that is watched. Only a cycle that began after they were made can reclaim them. */
enum { CANARIES = 32, CANARY_BYTES = WITNESS_BYTES, PATIENCE_MIB = 32 };

struct canaries {
  uintptr_t blocks[CANARIES]; /* disguised */
  uint64_t serial;
};

static _Atomic bool given_up;

static NOINLINE void make_canaries(struct canaries *canaries) {
  static _Atomic uint64_t serials;
  canaries->serial = ++serials;
  for (int i = 0; i < CANARIES; i++) {
    uint64_t *block = allocate(CANARY_BYTES);
    block[2] = canaries->serial;
    canaries->blocks[i] = disguise(block);
  }
}

static NOINLINE bool mostly_reclaimed(const struct canaries *canaries) {
  int gone = 0;
  for (int i = 0; i < CANARIES; i++) {
    uint64_t *block = reveal(canaries->blocks[i]);
    gone += !malloc_usable_size(block) || block[2] != canaries->serial;
  }
  return gone >= CANARIES / 2;
}

static size_t churn_bytes(void) {
  const char *bytes = getenv("HAZARD_CHURN_BYTES");
  return bytes ? strtoul(bytes, NULL, 10) : 256 * KIB;
}

static bool leak_until_reclaimed(void) {
  struct canaries canaries;
  size_t step = churn_bytes() / 4;
  make_canaries(&canaries);
  for (size_t leaked = 0; !mostly_reclaimed(&canaries); leaked += step) {
    if (leaked > PATIENCE_MIB * MIB + 32 * step) return false;
    scrub();
    leak(step);
  }
  return true;
}

/* Twice, because a cycle's sweep is only known to be complete when the next has begun. */
void churn(void) {
  if (!reclaiming_expected() || given_up) {
    leak(churn_bytes());
    return;
  }
  for (int round = 0; round < 2 && !given_up; round++)
    if (!leak_until_reclaimed()) given_up = true;
}

bool churn_has_given_up(void) {
  return given_up;
}

void ballast(size_t nodes) {
  static void **volatile head;
  while (nodes-- > 0) {
    void **node = allocate(sizeof *node);
    *node = head;
    head = node;
  }
}

static _Atomic int churns_left;
static _Atomic bool work_done;

static void *churn_counted(void *unused) {
  for (; churns_left > 0; churns_left--) churn();
  return unused;
}

void while_churning(int churns, void (*step)(void)) {
  churns_left = churns;
  pthread_t thread = thread_start(churn_counted, NULL);
  do step();
  while (churns_left > 0);
  thread_join(thread);
}

/* The pause bounds what piles up when nothing is reclaimed. */
static void *churn_until_done(void *unused) {
  do {
    churn();
    usleep(2000);
  } while (!work_done);
  return unused;
}

void churning_throughout(void (*work)(void)) {
  work_done = false;
  sigset_t all = all_signals(), usual;
  pthread_sigmask(SIG_BLOCK, &all, &usual);
  pthread_t thread = thread_start(churn_until_done, NULL);
  pthread_sigmask(SIG_SETMASK, &usual, NULL);
  work();
  work_done = true;
  thread_join(thread);
}
