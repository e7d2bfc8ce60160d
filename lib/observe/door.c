/* The door. No other thread can reach its descriptors, so it is told to close by a signal, which it keeps
 * blocked and reads from a signalfd. That is libc's signal for cancelling, which is never sent to a whole
 * process. */
#include "observe/door.h"

#include "observe/leak_dump.h"
#include "observe/profile.h"
#include "observe/recorder.h"
#include "observe/sampler.h"
#include "os/clock.h"
#include "os/file.h"
#include "os/signals.h"
#include "os/thread.h"

#include <poll.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { SLOT = OS_MAX_WORKERS - 1, WAKE_MS = 2000 };
#define PROFILE_PERIOD_NS (10 * SECOND_NS)

static struct {
  bool open;
  _Atomic bool closing;
  _Atomic int tid;
  uint64_t profile_ns, profile_events;
} door;

/* Returns the signalfd, or a negative number. The table was empty, so the numbers are those of the protocol.
 */
static int make_descriptors(void) {
  int question[2] = {-1, -1};
  int answer[2] = {-1, -1};
  uint64_t signals = signal_bit(OS_CANCEL_SIGNAL);
  OS_SYSCALL(SYS_pipe2, question, O_NONBLOCK);
  OS_SYSCALL(SYS_pipe2, answer, O_NONBLOCK);
  if (question[0] == DOOR_QUESTION && answer[0] == DOOR_ANSWER &&
      OS_SYSCALL(SYS_memfd_create, "gleaner-dump", 0) == DOOR_DUMP)
    OS_SYSCALL(SYS_prctl, PR_SET_NAME, DOOR_THREAD_NAME);
  return (int)OS_SYSCALL(SYS_signalfd4, -1, &signals, sizeof signals, 0);
}

static void answer_question(void) {
  uint8_t reply[2] = {0};
  if (os_read(DOOR_QUESTION, reply, 1) != 1) return;
  OS_SYSCALL(SYS_ftruncate, DOOR_DUMP, 0);
  OS_SYSCALL(SYS_lseek, DOOR_DUMP, 0, SEEK_SET);
  long error = recorder.stacks ? leak_dump(DOOR_DUMP, DUMP_ON_REQUEST, NULL).error
                               : profile_dump(DOOR_DUMP, DUMP_ON_REQUEST);
  reply[1] = (uint8_t)-error;
  OS_SYSCALL(SYS_write, DOOR_ANSWER + 1, reply, sizeof reply);
}

static void refresh_profile(void) {
  if (os_now_ns() < door.profile_ns + PROFILE_PERIOD_NS || sampler_events() == door.profile_events) return;
  door.profile_ns = os_now_ns();
  door.profile_events = sampler_events();
  profile_write_file(DUMP_WHILE_RUNNING);
}

static void attend(void *unused) {
  (void)unused;
  atomic_store(&door.tid, os_tid());
  struct pollfd waits[] = {{DOOR_QUESTION, POLLIN, 0}, {make_descriptors(), POLLIN, 0}};
  while (!atomic_load(&door.closing)) {
    /* The timeout also covers a signal that a full queue has refused. */
    if (OS_SYSCALL(SYS_poll, waits, COUNT_OF(waits), WAKE_MS) < 0) os_sleep_ns(100 * MILLISECOND_NS);
    if (waits[0].revents & POLLIN) answer_question();
    for (size_t i = 0; i < COUNT_OF(waits); i++)
      if (waits[i].revents & (i == 0 ? ~POLLIN : ~0)) waits[i].fd = -1;
    if (recorder.samples) refresh_profile();
  }
}

void door_open(void) {
  if (door.open) return;
  if (!door.profile_ns) door.profile_ns = os_now_ns();
  atomic_store(&door.closing, false);
  atomic_store(&door.tid, 0);
  door.open = os_worker_start(SLOT, attend, NULL);
}

void door_close(void) {
  if (!door.open) return;
  atomic_store(&door.closing, true);
  int tid = atomic_load(&door.tid);
  if (tid) OS_SYSCALL(SYS_tgkill, os_pid(), tid, OS_CANCEL_SIGNAL);
  os_worker_join(SLOT);
  door.open = false;
}

void door_after_fork_in_child(void) {
  door.open = false;
}
