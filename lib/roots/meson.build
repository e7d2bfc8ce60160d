core_sources += files(
  'asleep.c',
  'asleep_x86_64.c',
  'interrupted.c',
  'kernel_held.c',
  'mappings.c',
  'signal_stack.c',
  'stop_signal.c',
  'threads.c',
  'trampolines.c',
  'trampolines_x86_64.c',
  'value_table.c',
  'world.c',
)
