/* What every hazard program is written with: cases, checks, witnesses, garbage and a few chores. */
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
#define PAGE (4 * KIB)
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define NOINLINE __attribute__((noinline))

/* Cases (cases.c, checks.c). A program runs the case that its argument names, and with no argument lists
 * them. A case is named FILE.NAME. After its name may come a string of traits, which run_cases.py explains.
 */

struct hazard_case {
  const char *file, *name, *traits;
  void (*run)(void);
};

#define LISTED_IN(list) __attribute__((used, section(list), aligned(sizeof(void *))))

#define CASE(name, ...)                                                                                      \
  static void case_##name(void);                                                                             \
  LISTED_IN("hazard_cases")                                                                                  \
  static struct hazard_case entry_##name = {__FILE__, #name, "" __VA_ARGS__, case_##name};                   \
  static void case_##name(void)

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
__attribute__((noreturn)) void fail(const char *file, int line, const char *condition);
/* For a case that made something which would outlive the process. */
extern void (*on_failure)(void);
/* Ends the case as skipped if the machine lacks something that it would need on glibc too. */
void needs(bool present, const char *what);
/* Whether this run should reclaim garbage; on glibc it cannot. */
bool reclaiming_expected(void);
/* Prints an amount that must stay near the one printed on glibc. */
void report_bytes(size_t bytes);
/* Prints whether garbage is still being reclaimed. It runs after every case that returns. */
void report_reclaiming(void);
/* Starts the case afresh in this process. Returns only in the new image. */
void restart_after(void (*prepare)(void));
/* A size or count, or a twentieth of it where the processor is emulated. */
size_t scaled(size_t amount);
/* A file that was built beside this program. */
const char *sibling_path(const char *name);
/* Loads plugin.c afresh or again, and finds a name in it. */
void *plugin_symbol(int flags, const char *name);

/* Steps (steps.c): a table of calls that are all tried in the same way, and whose failures are all named. */

struct hazard_step {
  const char *file, *name;
  bool (*call)(void);
};

#define STEP(name, condition)                                                                                \
  static bool step_##name(void) {                                                                            \
    return condition;                                                                                        \
  }                                                                                                          \
  LISTED_IN("hazard_steps") static struct hazard_step listed_##name = {__FILE__, #name, step_##name};

typedef bool step_trial(bool (*call)(void));
/* Repeats the steps of a source file while cycles run: in turn on this thread, or each on its own. */
void steps_repeat_in_turn(const char *file, step_trial *trial);
void steps_repeat_at_once(const char *file, step_trial *trial);

/* Witnesses (witness.c): patterned blocks whose addresses are recorded only in disguise, with garbage on both
 * sides. A stale copy of an address may save one, so cases use WITNESSES of them and fail if any is lost. */

enum { WITNESSES = 16, WITNESS_BYTES = 208 };

/* A witness that holds the only pointer to another, so that it must be traced as well as kept. */
void *witness_new(void);
void *witness_leaf(size_t bytes);
void witnesses_fill(void **slots);
/* For a case that looks at the pointer when it comes back. */
bool witness_is_whole(const void *block);
void witnesses_check(void);
/* Holds new witnesses on this stack alone while the action runs. */
void witnesses_hold_during(void (*action)(void));
/* Scrubs, churns and checks. */
void witnesses_survive(void);
/* The control, for after the case has dropped its pointers: where the run is expected to reclaim, most
 * witnesses must now go, which shows that nothing else had held them. Forgets them all. */
void witnesses_vanish(void);
/* Scrubs and churns, forgets all witnesses, and returns the percentage that were lost. */
size_t witnesses_lost_percent(void);
void witnesses_forget(void);
uintptr_t disguise(const void *pointer);
void *reveal(uintptr_t disguised);

/* Garbage (garbage.c). */

/* Wipes the dead stack below the caller, and the registers that a call may change. */
void scrub(void);
/* malloc, checked. A program that may run out of memory sets the hook, after which the call is made again. */
void *allocate(size_t bytes);
extern void (*on_no_memory)(void);
void leak(size_t bytes);
/* Leaks until a whole cycle has started, ended and been swept, or it is clear that none will. */
void churn(void);
bool churn_has_given_up(void);
/* Adds a long live list, which makes marking last so that much can happen meanwhile. */
void ballast(size_t nodes);
/* Repeats a step while another thread churns so many times. */
void while_churning(int churns, void (*step)(void));
/* Churns on another thread, which takes no signal, for as long as the work lasts, and at least once. */
void churning_throughout(void (*work)(void));

/* Motion (motion.c): WITNESSES pointers that are only ever in one place, which keeps changing. */

extern void **moving;
/* Moves the pointers there, and wipes where they were. */
void move_to(void **next);
/* Moves them to one of many blocks, mappings and static arrays. The first call makes the witnesses. */
void move_anywhere(void);
/* Makes them in the first place, and repeats the move while cycles run. */
void survive_moves(void **first, void (*move)(void));
/* The same for a step that calls move_anywhere, and for that call alone. */
void survive_repeating_moves(void (*step)(void));
void survive_moves_anywhere(void);

/* Chores (chores.c). All of them check their results. */

pthread_t thread_start(void *(*function)(void *), void *argument);
pthread_t thread_run(void (*function)(void));
void *thread_join(pthread_t thread);
/* park scrubs and sleeps until unpark; await_parked waits for so many threads to have got there. */
void park(void);
void await_parked(int threads);
void unpark(int threads);
/* Runs a function that parks once on another thread; meanwhile the witnesses must survive. */
void survive_while_parked(void (*function)(void));
/* Runs a function in a forked child, and returns its wait status. */
int in_child(void (*function)(void));
int child_status(pid_t child);
void on_signal(int number, void (*handler)(int, siginfo_t *, void *), int flags);
void on_plain_signal(int number, void (*handler)(int), int flags);
sigset_t all_signals(void);
void *map_private(size_t bytes);
/* Asked of the kernel, so that no fault is taken. */
bool can_read(const void *address);
/* An unlinked file of zeros in the working directory. */
int scratch_file(size_t bytes);
/* A figure in kB from /proc/self/status, such as "VmRSS:", in bytes. */
size_t status_bytes(const char *field);
void set_limit(int resource, size_t value);
int64_t now_us(void);
uint64_t random_next(uint64_t *state);
bool all_bytes_are(const void *block, int value, size_t bytes);

#ifdef __cplusplus
}
#endif
