/* The table of counters, the note by which it is found from outside, and its JSON. */
#include "observe/counters.h"

#include "collect/collector.h"
#include "observe/directory_format.h"
#include "os/doubt.h"
#include "os/thread.h"

static const char *_Atomic mode_name, *_Atomic scan_name;

#define OWN(field, kind, meaning)                                                                            \
  { #field, meaning, kind, &collector.counters.field, NULL, NULL }

/* clang-format off */
static const struct counter_row ROWS[COUNTER_COUNT] = {
    [COUNTER_MODE] = {"mode", "The mode", COUNTER_NAME, &mode_name, NULL, NULL},
    [COUNTER_TRACKER] = OWN(tracker, COUNTER_NAME, "The write tracker last used"),
    [COUNTER_SCAN] = {"scan", "The scan kernel", COUNTER_NAME, &scan_name, NULL, NULL},
    [COUNTER_CYCLES] = OWN(cycles, COUNTER_TOTAL, "Cycles completed"),
    [COUNTER_CONCURRENT_CYCLES] = OWN(concurrent_cycles, COUNTER_TOTAL, "Cycles that marked while the program ran"),
    [COUNTER_VERIFIED_CYCLES] = OWN(verified_cycles, COUNTER_TOTAL, "Cycles that GLEANER_VERIFY checked"),
    [COUNTER_VERIFY_FAILURES] = OWN(verify_failures, COUNTER_TOTAL, "Checked cycles that missed a reachable block"),
    [COUNTER_MARKED_BYTES] = OWN(marked_bytes, COUNTER_TOTAL, "Bytes marked, over all cycles"),
    [COUNTER_MARK_CPU_NS] = OWN(mark_cpu_ns, COUNTER_TOTAL, "Processor time spent marking"),
    [COUNTER_RECLAIMED_BYTES] = {"reclaimed_bytes", "Bytes that the collector freed", COUNTER_TOTAL,
        &heap.reclaimed_bytes, &collector.counters.inherited_reclaimed_bytes, NULL},
    [COUNTER_UNREACHABLE_BYTES] = {"unreachable_bytes", "Bytes found unreachable and still kept", COUNTER_LEVEL,
        &heap.probation_bytes, NULL, NULL},
    [COUNTER_HEAP_LIVE_BYTES] = {"heap_live_bytes", "Bytes allocated, unreachable ones included", COUNTER_LEVEL,
        &heap.grown_bytes, &heap.reclaimed_bytes, NULL},
    [COUNTER_HEAP_PEAK_BYTES] = {"heap_peak_bytes", "The most that were allocated at once", COUNTER_LEVEL,
        &heap.grown_bytes, &heap.reclaimed_bytes, &collector.counters.heap_peak_bytes},
    [COUNTER_HEAP_GOAL_BYTES] = {"heap_goal_bytes", "The goal that growth sets for the next cycle", COUNTER_OPTIONAL,
        &collector.pacer.goal_bytes, NULL, NULL},
    [COUNTER_PAUSE_MAX_NS] = OWN(pause_max_ns, COUNTER_LEVEL, "The longest stop"),
    [COUNTER_PAUSE_TOTAL_NS] = OWN(pause_total_ns, COUNTER_TOTAL, "All stops together"),
    [COUNTER_MEMORY_LIMIT_BYTES] = OWN(memory_limit_bytes, COUNTER_OPTIONAL, "The limit on resident memory"),
    [COUNTER_LIMITED_CYCLES] = OWN(limited_cycles, COUNTER_TOTAL, "Cycles that the memory limit started"),
    [COUNTER_LIMITER_CYCLES] = OWN(limiter_cycles, COUNTER_TOTAL, "Cycles that the CPU limiter put off"),
    [COUNTER_HIDDEN_POINTER_EVENTS] = OWN(hidden_pointer_events, COUNTER_TOTAL,
        "Blocks that the program freed after they were found unreachable"),
    [COUNTER_BAD_FREES] = OWN(bad_frees, COUNTER_TOTAL, "Frees that were refused"),
    [COUNTER_RECLAIM_SUSPENDED] = {"reclaim_suspended", "Whether reclaiming has stopped", COUNTER_TEXT,
        &doubt_suspended_for, NULL, NULL},
};
/* clang-format on */

__attribute__((used)) HIDDEN const struct counter_directory counter_directory = {
    DIRECTORY_VERSION, sizeof ROWS[0], COUNTER_COUNT, &counter_directory, ROWS, &collector.started};

#define QUOTED(word) #word
#define SPELT(macro) QUOTED(macro)

/* Linkers keep notes, strip leaves them, and they are mapped with the first page of the file. */
/* clang-format off */
__asm__(".pushsection .note.gleaner, \"a\", @note\n"
        ".balign 4\n"
        ".long 2f - 1f, 8, " SPELT(DIRECTORY_NOTE_TYPE) "\n"
        "1: .asciz \"" DIRECTORY_NOTE_NAME "\"\n"
        "2: .balign 4\n"
        ".quad counter_directory - .\n"
        ".popsection");
/* clang-format on */

void counters_start(void) {
  STORE_RELAXED(&mode_name, options_mode_name(collector.options.mode));
  STORE_RELAXED(&scan_name, collector.kernel->name);
}

static uint64_t contents(const void *place) {
  return place ? LOAD_RELAXED((const _Atomic uint64_t *)place) : 0;
}

uint64_t counter_number(enum counter_id id) {
  const struct counter_row *row = &ROWS[id];
  uint64_t less = contents(row->less);
  uint64_t value = counter_combine(contents(row->place), less, contents(row->at_least));
  return counter_is_null(row->kind, value) ? 0 : value;
}

static const char *counter_text(enum counter_id id) {
  const char *text = LOAD_ACQUIRE((const char *const _Atomic *)ROWS[id].place);
  return text || ROWS[id].kind == COUNTER_TEXT ? text : "none";
}

void counters_add_json(struct text *text) {
  text_add(text, "{\n  \"schema\": 1,\n  \"pid\": %d", os_pid());
  for (enum counter_id id = 0; id < COUNTER_COUNT; id++) {
    text_add(text, ",\n  \"%s\": ", ROWS[id].name);
    if (ROWS[id].kind == COUNTER_TEXT || ROWS[id].kind == COUNTER_NAME) {
      text_add_json(text, counter_text(id));
      continue;
    }
    uint64_t value = counter_number(id);
    if (counter_is_null(ROWS[id].kind, value))
      text_add_json(text, NULL);
    else
      text_add(text, "%lu", value);
  }
  text_add(text, "\n}\n");
}
