# libFuzzer targets for the parsers, with ASan and UBSan. NAME is built from NAME_fuzz.c and starts from seeds/NAME.

if cc.get_id() != 'clang' or get_option('b_sanitize') != 'none'
  subdir_done()
endif

fuzz_flags = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']

command_source = files('../../tools/command.c')

foreach name, target : {
  'options': {'sources': base_sources, 'runs': '20000'},
  'maps': {'sources': files('../../lib/os/maps_parse.c'), 'runs': '100000'},
  'cgroup': {'sources': base_sources + files('../../lib/os/cgroup_parse.c'), 'runs': '20000'},
  'dump': {'sources': report_core_sources + command_source, 'dependencies': report_dep, 'runs': '5000'},
  'suppressions': {'sources': suppression_sources + command_source, 'dependencies': report_dep, 'runs': '20000'},
  'timeline': {'sources': timeline_sources + suppression_sources + command_source, 'dependencies': report_dep, 'runs': '3000'},
}
  program = executable(name + '_fuzz', name + '_fuzz.c', target['sources'],
    c_args: fuzz_flags,
    dependencies: target.get('dependencies', []),
    include_directories: lib_include,
    link_args: fuzz_flags,
  )
  seeds = meson.current_source_dir() / 'seeds' / name
  test(name, python, args: [files('fuzz.py'), program, seeds, target['runs']], env: test_env, suite: 'fuzz', timeout: 120)
endforeach
