# The wrappers of libc and the stop signal, in preloaded programs. They are written and run like the hazards.

wrapper_cases = executable('wrapper_cases',
  files(
    'forks.c',
    'held_values.c',
    'lookups.c',
    'processes.c',
    'remaps.c',
    'resumed_calls.c',
    'seeming_asleep.c',
    'signal_stacks.c',
    'trampolines.c',
  ),
  dependencies: hazard_dep,
)
test('wrappers', python, args: [files('../hazards/run_cases.py'), wrapper_cases], env: test_env, suite: 'threads',
  timeout: 300)

test('system calls', python, args: files('system_calls.py'), env: test_env, suite: 'threads')
