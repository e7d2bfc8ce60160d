# The explicit write barrier.

executable('cases', 'cases.c', dependencies: [gleaner_dep, threads_dep])
executable('static_cases', 'cases.c', dependencies: [gleaner_static_dep, threads_dep])
executable('windows', 'windows.c', dependencies: [gleaner_dep, threads_dep])

test('barrier', python, args: files('barrier_test.py'), env: test_env, suite: ['barrier', 'checked'], timeout: 240)
