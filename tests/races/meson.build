# The unit tests that use threads, and the library's sources, under ThreadSanitizer.

if cc.get_id() != 'clang' or get_option('b_sanitize') != 'none'
  subdir_done()
endif

race_flags = ['-fsanitize=thread', '-DTEST_UNDER_THREAD_SANITIZER']
race_core = static_library('race_core', base_sources, core_sources, unwind_getcontext,
  c_args: race_flags + lib_args,
  include_directories: lib_include,
)

foreach name : ['heap', 'mark']
  program = executable(name + '_races', '../unit' / name + '_test.c',
    c_args: race_flags,
    dependencies: cmocka_dep,
    include_directories: lib_include,
    link_args: ['-fsanitize=thread', '-no-pie'],
    link_with: race_core,
  )
  test(name, python, args: [files('races.py'), program], env: test_env, suite: 'races', timeout: 240)
endforeach
