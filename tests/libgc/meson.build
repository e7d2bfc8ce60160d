# libgc.so.1. The cases are linked with the real library, and run on both.

real_libgc_dep = dependency('bdw-gc', required: get_option('tests'))
if not real_libgc_dep.found()
  subdir_done()
endif

executable('cases',
  'cases/allocation.c',
  'cases/case.c',
  'cases/control.c',
  'cases/debugging.c',
  'cases/kinds.c',
  'cases/lifetimes.c',
  'cases/threads.c',
  dependencies: [real_libgc_dep, threads_dep],
)

foreach name, script : {'cases': 'run_cases.py', 'interface': 'interface_test.py', 'programs': 'programs_test.py'}
  test('libgc ' + name, python, args: files(script), env: test_env, suite: 'libgc', timeout: 300,
    priority: name == 'programs' ? 1 : 0)
endforeach

test('libgc programs in full', python, args: [files('programs_test.py'), '--thorough'], env: test_env, suite: 'soak',
  timeout: 1800)
