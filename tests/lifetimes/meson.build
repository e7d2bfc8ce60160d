# Finalizers, cleanups, weak pointers, ephemerons, links and pools.

# The collector's own functions are needed too, for links and for counting.
lifetimes_settings = {
  'dependencies': threads_dep,
  'include_directories': lib_include,
  'link_whole': [linked_objects, gleaner_core, gleaner_base],
}
executable('cases', 'cases.c', 'support.c',
  'barrier_cases.c', 'callback_cases.c', 'link_cases.c', 'process_cases.c', 'scale_cases.c', 'weak_cases.c',
  kwargs: lifetimes_settings,
)
executable('model', 'model.c', 'audit.c', 'support.c', kwargs: lifetimes_settings)
executable('host', 'host.cc', dependencies: gleaner_dep)

lifetimes_runs = {
  'cases-userfaultfd': ['cases', 'userfaultfd', '--heavy'],
  'cases-mprotect': ['cases', 'mprotect', 'VERIFY=1'],
  'cases-barrier': ['cases', 'barrier', 'VERIFY=1'],
  'cases-none': ['cases', 'none'],
  'model-userfaultfd-verified': ['model', 'userfaultfd', 'VERIFY=1', '--rounds=1'],
  'model-barrier-verified': ['model', 'barrier', 'VERIFY=1', '--rounds=1'],
  'model-preloaded': ['model', 'userfaultfd', '--preloaded', '--rounds=1'],
  'host': ['host', 'userfaultfd'],
}
foreach tracker : ['userfaultfd', 'mprotect', 'barrier', 'none']
  # So short a goal makes last stops overrun and be tried again.
  lifetimes_runs += {f'model-@tracker@': ['model', tracker, 'PAUSE_GOAL=100us']}
  test(f'lifetimes-model-@tracker@-long', python,
    args: [files('run.py'), 'model', tracker, '--rounds=30'], env: test_env, suite: 'soak', timeout: 600)
endforeach

foreach name, arguments : lifetimes_runs
  suites = name == 'model-userfaultfd' ? ['lifetimes', 'checked'] : 'lifetimes'
  test('lifetimes-' + name, python, args: [files('run.py'), arguments], env: test_env, suite: suites, timeout: 240)
endforeach
