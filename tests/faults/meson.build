# Each system call of gleaner's fails in turn, in a host that is written with the tools of the hazard programs.

fault_programs = [
  executable('host', 'host.c', dependencies: hazard_dep),
  executable('inject', 'calls.c', 'inject.c', include_directories: hazard_include, link_with: hazard_support),
]

test('faults', python, args: [files('run_faults.py'), 'userfaultfd'], depends: fault_programs, env: test_env,
  suite: 'faults', timeout: 600)
foreach tracker : ['userfaultfd', 'mprotect', 'none']
  test('faults at many moments, ' + tracker, python, args: [files('run_faults.py'), '--moments=16', tracker],
    depends: fault_programs, env: test_env, suite: 'soak', timeout: 1800)
endforeach
