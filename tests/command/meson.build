# The `gleaner` command, the library's options and what it writes. Each test is one class of a script.

executable('subject', 'subject.c')
executable('static_subject', 'subject.c', link_args: '-static')

foreach script, classes : {
  'run': ['Becoming', 'Flags', 'Mistakes', 'Installed'],
  'audit': ['Verdicts', 'Gaps'],
  'library': ['BadValues', 'Pacing', 'Safety', 'Kernels', 'Output'],
}
  foreach class : classes
    test(f'@script@.@class@', python, args: [files(script + '_test.py'), class], env: test_env, suite: 'command', timeout: 180)
  endforeach
endforeach
