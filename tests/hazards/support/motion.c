/* Keeps the only pointers to some witnesses on the move, from where a marker has not looked to where it has.
 */
#include "hazard.h"

void **moving;

void move_to(void **next) {
  CHECK(next);
  if (next == moving) return;
  for (int i = 0; i < WITNESSES; i++) {
    next[i] = moving[i];
    ((void *volatile *)moving)[i] = NULL;
  }
  moving = next;
}

static void **holders[96];

static void make_holders(void) {
  static void *in_bss[WITNESSES];
  holders[0] = in_bss;
  for (size_t i = 1; i < COUNT(holders); i++) {
    size_t bytes = i % 3 == 1 ? 3000 : 40000;
    holders[i] = i % 3 ? memset(allocate(bytes), 0, bytes) : map_private(PAGE);
  }
}

void move_anywhere(void) {
  static uint64_t seed;
  if (!holders[0]) make_holders();
  if (!moving) witnesses_fill(moving = holders[0]);
  move_to(holders[random_next(&seed) % COUNT(holders)]);
}

static void (*chosen_move)(void);

/* A thread that wakes often runs in the midst of marking even on a busy machine; one that spins waits its
 * turn. */
static void move_then_nap(void) {
  int64_t end = now_us() + 30;
  do chosen_move();
  while (now_us() < end);
  usleep(1);
}

static void survive_repeating(void (*move)(void)) {
  chosen_move = move;
  ballast(20000);
  scrub();
  while_churning(5, move_then_nap);
  witnesses_survive();
}

void survive_moves(void **first, void (*move)(void)) {
  witnesses_fill(moving = first);
  survive_repeating(move);
}

void survive_repeating_moves(void (*step)(void)) {
  move_anywhere();
  survive_repeating(step);
}

void survive_moves_anywhere(void) {
  survive_repeating_moves(move_anywhere);
}
