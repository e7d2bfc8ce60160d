# Units and simulations, with cmocka. NAME is built from NAME_test.c.

unit_tests = [
  'cgroup_parse',
  'filter',
  'heap',
  'hollow',
  'kernel_held',
  'kernel_version',
  'limit',
  'maps_parse',
  'mark',
  'mend',
  'mprotect',
  'options',
  'pacer',
  'sift',
  'swap',
  'text',
  'world',
]

foreach name : unit_tests
  program = executable(name + '_test', name + '_test.c', dependencies: [gleaner_core_dep, cmocka_dep])
  test(name, program, suite: 'unit', timeout: 120)
endforeach

lookup_test = executable('lookup_test', 'lookup_test.c', '../../preload/lookup.c',
  dependencies: [gleaner_core_dep, cmocka_dep],
)
test('lookup', lookup_test, suite: 'unit')
