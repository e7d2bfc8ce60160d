# Threads that rewire a forest against a model of what must be live.

executable('rewire', 'rewire.c', 'tree.c', c_args: '-fno-builtin-calloc', dependencies: threads_dep)

stress_cases = {'on-glibc': ['glibc', '--rounds=1']}
foreach tracker : ['userfaultfd', 'mprotect', 'none']
  foreach mode : ['reclaim', 'ignore-free']
    sound = ['sound', 'TRACKER=' + tracker, 'MODE=' + mode]
    stress_cases += {
      f'@tracker@-@mode@-paced': sound,
      f'@tracker@-@mode@-verified': sound + ['STRESS=12M', 'VERIFY=1'],
    }
  endforeach
endforeach

# gleaner with write tracking switched off by hand.
preload_blind_library = shared_library('gleaner-blind', 'blind_tracker.c',
  dependencies: gleaner_core_dep,
  gnu_symbol_visibility: 'hidden',
  link_args: preload_link_args,
  link_whole: preload_objects,
)

# The same run with and without write tracking: the model alone must tell them apart, and so must the verifier.
forced = ['TRACKER=userfaultfd', 'STRESS=12M']
stress_cases += {
  'userfaultfd-forced': ['sound', forced],
  'userfaultfd-forced-scalar': ['sound', forced, 'SCAN=scalar'],
  'blind-loses-blocks': ['loses-blocks', forced, '--library', preload_blind_library],
  'blind-verifier-objects': ['verifier-objects', forced, 'VERIFY=1', '--library', preload_blind_library],
}

# CI runs the suite `checked` again in a build with all internal checks.
checked = ['userfaultfd-reclaim-paced', 'userfaultfd-ignore-free-verified', 'mprotect-reclaim-verified', 'none-ignore-free-paced']

foreach name, arguments : stress_cases
  suites = name in checked ? ['stress', 'checked'] : 'stress'
  test(name, python, args: [files('stress.py'), arguments], env: test_env, suite: suites, timeout: 240)
endforeach
