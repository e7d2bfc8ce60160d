core_sources += files(
  'barrier.c',
  'fault_signal.c',
  'mprotect.c',
  'protection.c',
  'soft_dirty.c',
  'tracker.c',
  'userfaultfd.c',
)
