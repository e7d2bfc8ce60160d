/* The descriptor table is the program's alone. */
#include "hazard.h"

#include "filter.h"

#include <sys/file.h>
#include <sys/resource.h>

enum { FIRST = 3, FILES = 24 };

static int (*close_all)(void);

/* Each file must get the lowest number, and be neither read, written nor closed behind the program's back. */
static void close_and_reuse(void) {
  CHECK(close_all() == 0);
  for (int file = FIRST; file < FIRST + FILES; file++) CHECK(open("data", O_RDWR) == file);
  for (int i = 0; i < 200; i++) move_anywhere();
  for (int file = FIRST; file < FIRST + FILES; file++) CHECK(lseek(file, 0, SEEK_CUR) == 0);
}

static void survive_closing(int (*how)(void)) {
  close_all = how;
  CHECK(ftruncate(open("data", O_WRONLY | O_CREAT, 0600), PAGE) == 0);
  survive_repeating_moves(close_and_reuse);
}

static int one_by_one(void) {
  for (int file = FIRST; file < 1100; file++) close(file);
  return 0;
}

static int by_range(void) {
  return close_range(FIRST, ~0U, 0);
}
static int without_libc(void) {
  return (int)raw_syscall(SYS_close_range, FIRST, ~0U, 0, 0);
}

CASE(closed_one_by_one) {
  survive_closing(one_by_one);
}
CASE(closed_by_range) {
  survive_closing(by_range);
}
CASE(closed_without_libc) {
  survive_closing(without_libc);
}

static void open_lowest(void) {
  int file = open("/dev/null", O_RDONLY);
  CHECK(file == FIRST && fcntl(FIRST + 1, F_GETFD) == -1 && close(file) == 0);
}

CASE(next_number_is_the_lowest) {
  CHECK(by_range() == 0);
  ballast(20000);
  while_churning(10, open_lowest);
}

CASE(none_is_left_open) {
  CHECK(by_range() == 0);
  survive_moves_anywhere();
  for (int file = FIRST; file < 1100; file++) CHECK(fcntl(file, F_GETFD) == -1);
}

/* A copy of the table in a worker would keep the pipe open and the lock held. */
static void close_and_see_effect(void) {
  int channel[2], locked = open("lock", O_RDWR | O_CREAT, 0600);
  CHECK(pipe2(channel, O_NONBLOCK) == 0 && flock(locked, LOCK_EX | LOCK_NB) == 0);
  leak(20 * KIB);
  CHECK(close(channel[1]) == 0 && read(channel[0], &(char){0}, 1) == 0);
  CHECK(close(channel[0]) == 0 && close(locked) == 0);
}

CASE(closing_takes_effect) {
  ballast(20000);
  for (int i = 0; i < 200; i++) close_and_see_effect();
}

static void use_up(void) {
  set_limit(RLIMIT_NOFILE, 32);
  while (open("/dev/null", O_RDONLY) >= 0) continue;
}

CASE(none_left, "may-doubt may-fall-back uncounted") {
  use_up();
  survive_moves_anywhere();
}

CASE(none_allowed, "may-doubt may-fall-back uncounted") {
  churn();
  set_limit(RLIMIT_NOFILE, 0);
  survive_moves_anywhere();
}

/* A busy server runs out now and then, and must not leak for the rest of its life. */
CASE(none_left_for_a_while, "may-fall-back") {
  use_up();
  leak(MIB);
  CHECK(by_range() == 0);
  survive_moves_anywhere();
}
