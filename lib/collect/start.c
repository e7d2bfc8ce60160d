/* Starting up: the first call into gleaner reads the options and lays out the heap. It maps nothing yet. */
#include "collect/collector.h"
#include "collect/fork.h"
#include "collect/hard_limit.h"
#include "collect/limit.h"
#include "collect/observer.h"
#include "collect/schedule.h"
#include "mark/mark.h"
#include "os/clock.h"
#include "os/doubt.h"
#include "os/log.h"
#include "roots/preloaded.h"
#include "track/mprotect.h"

#include <errno.h>
#include <sys/auxv.h>
#include <unistd.h>

enum { NOT_STARTED, STARTING, STARTED };

struct collector collector;
THREAD_LOCAL unsigned collector_depth;
THREAD_LOCAL size_t hard_limit_own_bytes;

/* Until libc's constructor has run, it is only where the kernel put it: after argc and the arguments. */
static char *const *find_environment(void) {
  static char *const none[] = {NULL};
  if (getauxval(AT_SECURE)) return none;
  if (environ) return environ;
  return os_first_arguments() + *(const long *)os_first_stack_pointer() + 1;
}

static void say_nothing(const char *line) {
  (void)line;
}

static void say(const char *line) {
  log_message("%s", line);
}

static void read_options(struct options *options) {
  /* Twice, since complaints go to the log, which is itself an option. */
  *options = options_default();
  bool good = options_read_environment(options, find_environment(), say_nothing);
  log_init(options->log_path);
  if (!good) options_read_environment(options, find_environment(), say);
}

static const struct scan_kernel *choose_kernel(enum scan_choice choice) {
  const struct scan_kernel *kernel = scan_kernel_for(choice);
  if (kernel) return kernel;
  kernel = scan_kernel_for(SCAN_AUTO);
  log_message("this processor lacks the instructions that GLEANER_SCAN asks for. Using %s.", kernel->name);
  return kernel;
}

static enum root_choice choose_roots(enum root_choice choice) {
  if (!serves_malloc()) return choice == ROOTS_DEFAULT ? ROOTS_DECLARED : choice;
  if (choice == ROOTS_DECLARED)
    log_message(
        "GLEANER_ROOTS=declared cannot be used with the preloaded library, since libc keeps pointers from "
        "malloc in mappings of its own. Using all.");
  return ROOTS_ALL;
}

static void start(void) {
  const struct options *options = &collector.options;
  os_adopt_process();
  read_options(&collector.options);
  doubt_init(options->on_doubt, options->mode != MODE_LEAKS);
  if (options->mode == MODE_LEAKS) {
    /* Nothing is ever reclaimed. */
    collector.options.growth_percent = GROWTH_OFF;
    collector.options.stress_bytes = 0;
    collector.options.tracker = TRACKER_NONE;
  }
  collector.options.roots = choose_roots(options->roots);
  heap_init();
  lock_set_mender(fork_mend);
  heap.poison = options->stress_bytes;
  STORE_RELAXED(&heap.scrub, options->mode == MODE_IGNORE_FREE && serves_malloc());
  if (options->tracker == TRACKER_MPROTECT) track_mprotect_prepare(heap_window());

  collector.kernel = choose_kernel(options->scan);
  mark_configure(collector.kernel, options->pointers);
  collector.pacer = pacer_for(options->growth_percent);
  STORE_RELAXED(&collector.trigger_bytes, collector.pacer.trigger_bytes);
  limit_start(options);
  collector.start_ns = os_now_ns();
  STORE_RELAXED(&collector.last_cycle_ns, collector.start_ns);
  observe_start(options);
}

void collector_ensure_started(void) {
  static THREAD_LOCAL bool is_starting;
  uint32_t state = LOAD_ACQUIRE(&collector.started);
  /* A signal handler may call back, and must not wait for the thread that it has interrupted. */
  if (LIKELY(state == STARTED) || is_starting) return;
  if (state == NOT_STARTED && atomic_compare_exchange_strong(&collector.started, &state, STARTING)) {
    int saved_errno = errno;
    is_starting = true;
    start();
    STORE_RELEASE(&collector.started, STARTED);
    errno = saved_errno;
  }
  for (unsigned round = 0; LOAD_ACQUIRE(&collector.started) != STARTED;) os_back_off(&round);
}

void collector_ready(void) {
  collector_ensure_started();
  int saved_errno = errno;
  observe_ready();
  errno = saved_errno;
  schedule_announce();
}
