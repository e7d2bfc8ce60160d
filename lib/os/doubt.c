/* Doubt: the roots may be incomplete, so reclaiming stops for good and the user is told once. */
#include "os/doubt.h"

#include "os/log.h"

static enum on_doubt chosen_policy;
static bool is_quiet;
const char *_Atomic doubt_suspended_for;

void doubt_init(enum on_doubt policy, bool reclaims) {
  chosen_policy = reclaims ? policy : ON_DOUBT_SUSPEND;
  is_quiet = !reclaims;
}

static void suspend(const char *reason, const char *remedy) {
  const char *none = NULL;
  if (atomic_compare_exchange_strong(&doubt_suspended_for, &none, reason) && !is_quiet)
    log_message("not reclaiming any more: %s. It runs on as with a plain malloc.%s", reason, remedy);
}

void doubt_raise(const char *reason) {
  static _Atomic bool reported;
  if (chosen_policy == ON_DOUBT_SUSPEND)
    suspend(reason, " To reclaim anyway, set GLEANER_ON_DOUBT=continue.");
  else if (!atomic_exchange(&reported, true))
    log_message("reclaiming goes on, as GLEANER_ON_DOUBT=continue asks, although %s.", reason);
}

void doubt_force(const char *reason) {
  suspend(reason, "");
}

const char *doubt_reason(void) {
  return LOAD_ACQUIRE(&doubt_suspended_for);
}
