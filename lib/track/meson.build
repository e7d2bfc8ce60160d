core_sources += files(
  'fault_signal.c',
  'mprotect.c',
  'protection.c',
  'tracker.c',
  'userfaultfd.c',
)
