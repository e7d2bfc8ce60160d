core_sources += files(
  'fault_signal.c',
  'mprotect.c',
  'protection.c',
  'soft_dirty.c',
  'tracker.c',
  'userfaultfd.c',
)
