# The `gleaner` command, the library's options and what it writes. Each test is one class of a script.

executable('subject', 'subject.c')
executable('static_subject', 'subject.c', link_args: '-static')
executable('filtered', 'filtered.c')
executable('watched', 'watched.c', dependencies: threads_dep)
executable('watched_shared', 'watched.c', c_args: '-DLINKED', dependencies: [gleaner_dep, threads_dep])
executable('watched_static', 'watched.c', c_args: '-DLINKED', dependencies: [gleaner_static_dep, threads_dep],
  link_args: ['-no-pie', '-Wl,--gc-sections', '-s'],
)
executable('directory_v1', 'directory_v1.c', link_args: '-static')

foreach script, classes : {
  'run': ['Becoming', 'Flags', 'Mistakes', 'Installed'],
  'audit': ['Verdicts', 'Gaps'],
  'library': ['BadValues', 'Pacing', 'Safety', 'Kernels', 'Output'],
  'stat': ['Reading', 'Strangers'],
  'doctor': ['Machine', 'Programs'],
  'timeline': ['Writing'],
}
  foreach class : classes
    test(f'@script@.@class@', python, args: [files(script + '_test.py'), class], env: test_env, suite: 'command', timeout: 180)
  endforeach
endforeach
