# Leak detection and profiles, from the program to the report.

# The programs leak on purpose. Each call must stay a call, in a frame of its own without a frame pointer.
leak_args = [
  '-D_GNU_SOURCE', '-U_FORTIFY_SOURCE', '-O2', '-g', '-fomit-frame-pointer', '-fno-builtin', '-fno-optimize-sibling-calls',
]

leak_programs = [
  executable('cases',
    files(
      'cases/case.c',
      'cases/cxx.cc',
      'cases/held.c',
      'cases/process.c',
      'cases/sanitizer.c',
      'cases/shapes.c',
      'cases/stacks.c',
      'cases/stale.c',
      'cases/subject.c',
    ),
    c_args: leak_args,
    cpp_args: leak_args,
    dependencies: threads_dep,
    include_directories: lib_include,
  ),
  executable('hooks', 'hooks.c', c_args: leak_args),
  executable('exported_hooks', 'hooks.c', c_args: leak_args, export_dynamic: true),
  executable('static_hooks', 'hooks.c', c_args: leak_args, link_args: '-static'),
]
foreach name, frame_bytes : {'first': 256, 'other': 1024}
  leak_programs += shared_library(name, 'cases/plugin.c',
    c_args: [leak_args, f'-DPLUGIN_FUNCTION=@name@_leak', f'-DPLUGIN_FRAME_BYTES=@frame_bytes@'],
  )
endforeach
alias_target('leak-tests', leak_programs)

foreach group : ['cxx', 'held', 'process', 'sanitizer', 'shapes', 'stacks', 'stale']
  test('cases.' + group, python, args: [files('run_cases.py'), group], env: test_env, suite: 'leaks', timeout: 300)
endforeach

foreach script, classes : {
  'command': ['Verdicts', 'Mistakes', 'Children', 'Gaps', 'Files', 'Suppressions', 'BarePreload'],
  'running': ['Asking', 'Refusals'],
  'profile': ['Estimates', 'WhileRunning'],
}
  foreach class : classes
    test(f'@script@.@class@', python, args: [files(script + '_test.py'), class], env: test_env, suite: 'leaks', timeout: 300)
  endforeach
endforeach

foreach row : fs.read('../workloads/commands.tsv').strip().split('\n')
  name = row.split('\t')[0]
  if name in ['sqlite3', 'lua']
    test('workload.' + name, python, args: [files('workload.py'), name], env: test_env, suite: 'leaks', timeout: 300)
  endif
  test(f'leaks of @name@ beside valgrind', python, args: [files('workload.py'), name, '--valgrind'], env: test_env,
    suite: 'soak', timeout: 1800)
endforeach
