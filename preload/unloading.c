/* dlclose: the addresses of a library that has gone may come to mean another. */
#include "collect/collector.h"
#include "observe/capture.h"
#include "wrapper.h"

static long handle_dlclose(const struct call *call) {
  long result = wrapped_next(call->wrapped)(call->arguments[0]);
  if (collector.observes_blocks) capture_note_unloading();
  return result;
}

WRAP(dlclose, "", handle_dlclose)
