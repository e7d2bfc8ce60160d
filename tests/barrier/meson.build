# The explicit write barrier.

executable('cases', 'cases.c', dependencies: [gleaner_dep, threads_dep])
executable('static_cases', 'cases.c', dependencies: [gleaner_static_dep, threads_dep])
executable('libgc_cases', 'cases.c',
  c_args: '-DWITH_LIBGC',
  dependencies: [gleaner_dep, threads_dep],
  link_with: libgc_library,
)
executable('windows', 'windows.c', dependencies: [gleaner_dep, threads_dep])

test('barrier', python, args: files('barrier_test.py'), env: test_env, suite: ['barrier', 'checked'], timeout: 240)
