/* Marking begins at each instruction of a store in turn: windows OPERATION.
 *
 * The store deletes the only pointer to a block. The processor's trap flag halts it after so many
 * instructions, and the handler waits for the first stop, then reads the pointer as another thread might. The
 * slot lies in the middle of a huge array, so the store is complete before marking gets there. Prints how
 * often the block was lost. */
#include <gleaner.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

enum { ARRAY_SLOTS = 4 << 20, BLOCK_BYTES = 40000, TRAP_FLAG = 0x100, MOST_STEPS = 120 };

static void **array;
static void *volatile seen;

static volatile int steps_left;
static volatile bool halted;
static atomic_bool collecting;
static pthread_t collector;
static pthread_barrier_t go;

static void **slot(void) {
  return &array[ARRAY_SLOTS / 2];
}

/* The barrier as it is usually written, which is sound only if nothing can come between test and store. */
static void store_naively(void **place) {
  if (gleaner_barrier_flag) gleaner_barrier_report(*place, NULL);
  *(void *volatile *)place = NULL;
}

static void store(void **place) {
  gleaner_store(place, NULL);
}

static void exchange(void **place) {
  gleaner_exchange(place, NULL);
}

static const struct operation {
  const char *name;
  void (*run)(void **place);
} OPERATIONS[] = {{"naive", store_naively}, {"store", store}, {"exchange", exchange}};

static void on_step(int number, siginfo_t *info, void *context) {
  (void)number, (void)info;
  if (steps_left-- > 0) return;
  ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
  halted = true;
  pthread_barrier_wait(&go);
  while (!gleaner_barrier_flag && atomic_load(&collecting)) continue;
  /* If the whole cycle has gone by, this turn proves nothing. */
  seen = *slot();
}

static void *collect(void *unused) {
  pthread_barrier_wait(&go);
  if (!gleaner_collect()) exit(EXIT_FAILURE);
  atomic_store(&collecting, false);
  return unused;
}

/* These run on threads of their own, which leave no copy of a pointer behind. */
static void *plant_block(void *unused) {
  gleaner_store(slot(), gleaner_malloc(BLOCK_BYTES));
  return unused;
}

static void *plant_array(void *unused) {
  gleaner_store(&array, gleaner_malloc(ARRAY_SLOTS * sizeof *array));
  void *filler = gleaner_malloc(16);
  for (size_t i = 0; i < ARRAY_SLOTS; i++) gleaner_store(&array[i], filler);
  return unused;
}

static void run_apart(void *(*function)(void *)) {
  pthread_t thread;
  if (pthread_create(&thread, NULL, function, NULL) || pthread_join(thread, NULL)) exit(EXIT_FAILURE);
}

static void *run_stepping(void *operation) {
  void (*run)(void **) = ((const struct operation *)operation)->run;
  void **place = slot();
  /* Below the red zone. */
  __asm__ volatile("lea -128(%%rsp), %%rsp; pushf; orq %0, (%%rsp); popf; lea 128(%%rsp), %%rsp"
                   :
                   : "i"(TRAP_FLAG)
                   : "cc", "memory");
  run(place);
  __asm__ volatile("lea -128(%%rsp), %%rsp; pushf; andq %0, (%%rsp); popf; lea 128(%%rsp), %%rsp"
                   :
                   : "i"(~TRAP_FLAG)
                   : "cc", "memory");
  if (!halted) pthread_barrier_wait(&go);
  return NULL;
}

int main(int count, char **words) {
  const struct operation *operation = NULL;
  for (size_t i = 0; count == 2 && i < sizeof OPERATIONS / sizeof OPERATIONS[0]; i++)
    if (strcmp(words[1], OPERATIONS[i].name) == 0) operation = &OPERATIONS[i];
  if (!operation || !gleaner_use_barrier()) return 2;
  sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_step, .sa_flags = SA_SIGINFO}, NULL);
  pthread_barrier_init(&go, NULL, 2);
  gleaner_set_growth_percent(GLEANER_OFF);
  run_apart(plant_array);

  int steps = 0, losses = 0;
  for (halted = true; halted && steps < MOST_STEPS; steps++) {
    run_apart(plant_block);
    seen = NULL;
    halted = false;
    steps_left = steps;
    atomic_store(&collecting, true);
    pthread_t stepper;
    if (pthread_create(&collector, NULL, collect, NULL) ||
        pthread_create(&stepper, NULL, run_stepping, (void *)operation))
      return EXIT_FAILURE;
    pthread_join(stepper, NULL);
    pthread_join(collector, NULL);
    /* gleaner_base would leave the pointer in this thread's registers for the next turn, but that has a new
     * block. */
    losses += seen && gleaner_base(seen) != seen;
  }
  printf("{\"steps\": %d, \"finished\": %s, \"losses\": %d}\n", steps, halted ? "false" : "true", losses);
  return 0;
}
