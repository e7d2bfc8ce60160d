# Threads that rewire a forest against a model of what must be live.

executable('rewire', 'rewire.c', 'tree.c', c_args: '-fno-builtin-calloc', dependencies: threads_dep)

stress_cases = {'on-glibc': ['glibc', '--rounds=1']}
# Garbage lies through two cycles, and a busy machine makes them long. Half of it all must be more than that.
paced_rounds = {'reclaim': '--rounds=8', 'ignore-free': '--rounds=4'}
foreach tracker : ['userfaultfd', 'mprotect', 'none']
  foreach mode : ['reclaim', 'ignore-free']
    sound = ['sound', 'TRACKER=' + tracker, 'MODE=' + mode]
    stress_cases += {
      f'@tracker@-@mode@-paced': sound + paced_rounds[mode],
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

# The same through gleaner.h, with its barrier and with the barrier left out.
executable('rewire_linked', 'rewire.c', 'tree.c', c_args: '-DLINKED', dependencies: [gleaner_dep, threads_dep])
executable('rewire_blind', 'rewire.c', 'tree.c', c_args: ['-DLINKED', '-DBLIND'], dependencies: [gleaner_dep, threads_dep])
forced = ['TRACKER=barrier', 'STRESS=12M']
stress_cases += {
  'barrier-paced': ['sound', 'TRACKER=barrier', '--linked=rewire_linked'],
  'barrier-forced': ['sound', forced, '--linked=rewire_linked'],
  'barrier-verified': ['sound', forced, 'VERIFY=1', '--linked=rewire_linked'],
  'barrier-all-roots': ['sound', forced, 'ROOTS=all', '--linked=rewire_linked', '--rounds=2'],
  'barrier-left-out-loses-blocks': ['loses-blocks', forced, '--linked=rewire_blind'],
  'barrier-left-out-verifier-objects': ['verifier-objects', forced, 'VERIFY=1', '--linked=rewire_blind', '--rounds=2'],
  'linked-userfaultfd-forced': ['sound', 'TRACKER=userfaultfd', 'STRESS=12M', '--linked=rewire_blind', '--rounds=2'],
}

# CI runs the suite `checked` again in a build with all internal checks.
checked = ['barrier-forced', 'userfaultfd-reclaim-paced', 'userfaultfd-ignore-free-verified', 'mprotect-reclaim-verified', 'none-ignore-free-paced']

foreach name, arguments : stress_cases
  suites = name in checked ? ['stress', 'checked'] : 'stress'
  test(name, python, args: [files('stress.py'), arguments], env: test_env, suite: suites, timeout: 240)
endforeach
