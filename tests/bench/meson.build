# `gleaner bench`. Each test in Python is one class of a script.

statistics_test = executable('statistics_test', 'statistics_test.c', bench_statistics_sources,
  '../../tools/command.c',
  '../../tools/report/array.c',
  include_directories: include_directories('../../tools'),
  dependencies: [cmocka_dep, bench_dep],
)
test('statistics', statistics_test, suite: 'bench', timeout: 120)

bench_subject_args = ['-fno-builtin']
executable('bench_subject', 'subject.c', c_args: bench_subject_args)
executable('bench_static', 'subject.c', c_args: bench_subject_args, link_args: '-static')
executable('bench_own_malloc', 'subject.c', 'planted.c', c_args: bench_subject_args, export_dynamic: true)
executable('bench_fixed_address', 'subject.c', c_args: bench_subject_args + '-fno-pie', link_args: '-no-pie')

shared_library('planted', 'planted.c')
shared_library('hidden_malloc', 'planted.c', gnu_symbol_visibility: 'hidden')
shared_library('misversioned', 'planted.c',
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'misversioned.map',
)

bench_env = test_env
bench_env.append('PYTHONPATH', meson.current_source_dir() / '..' / 'report')
foreach script, classes : {
  'compare': ['Figures', 'Differences', 'Proof', 'Failures', 'Output'],
  'process': ['Endings', 'Servers', 'Terminal'],
  'formats': ['Mistakes', 'Formats', 'Page'],
  'runner': ['Runner'],
}
  foreach class : classes
    test(f'@script@.@class@', python, args: [files(script + '_test.py'), class], env: bench_env, suite: 'bench', timeout: 180)
  endforeach
endforeach
