# Memory limits and CPU quotas, with cgroup files that the tests write.

executable('steps', 'steps.c', c_args: '-fno-builtin', dependencies: threads_dep)
executable('bad_alloc', 'bad_alloc.cc')

foreach group : ['Finding', 'Holding', 'NotFitting', 'HardLimit', 'Workers']
  test(group, python, args: [files('limits_test.py'), group], env: test_env, suite: 'limits', timeout: 240)
endforeach
