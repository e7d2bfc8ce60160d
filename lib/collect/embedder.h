/* What a layer above asks of each cycle, where its own interface promises more than gleaner.h does. */
#pragma once

#include "base/compiler.h"

/* All zeros unless it is changed under schedule_lock_between_cycles. Any function may be NULL, but for
 * `ended`: that also says that there are callers without the explicit barrier. */
struct embedder {
  /* Every cycle marks in one stop and is run by a thread of the host's, though workers may help to mark. */
  _Atomic bool one_stop;
  /* On the host thread that starts a cycle, with the schedule's lock held. */
  void (*starting)(void);
  /* These three may run on a worker. The first two bracket each stop, outside the heap's locks. If the first
   * refuses, the cycle is given up and nothing is held against it. */
  bool (*before_stop)(void);
  void (*after_stop)(void);
  void (*ended)(void); /* after a completed cycle, before those who wait for it go on */
};

extern HIDDEN struct embedder embedder;
