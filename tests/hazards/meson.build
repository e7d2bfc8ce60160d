# Whole programs that do what breaks collectors. README.md says how to run and add a case.

# The programs leak and misuse the heap on purpose, and the compiler must neither object nor optimise it away.
hazard_args = ['-D_GNU_SOURCE', '-U_FORTIFY_SOURCE', '-fno-builtin']
hazard_cpp_args = meson.get_compiler('cpp').get_supported_arguments('-fsized-deallocation', '-Wno-sized-deallocation')
hazard_include = include_directories('support')

hazard_support = static_library('hazard_support',
  files(
    'support/cases.c',
    'support/checks.c',
    'support/chores.c',
    'support/filter.c',
    'support/garbage.c',
    'support/motion.c',
    'support/steps.c',
    'support/witness.c',
  ),
  c_args: hazard_args,
)
hazard_dep = declare_dependency(
  compile_args: hazard_args,
  dependencies: threads_dep,
  include_directories: hazard_include,
  link_whole: hazard_support,
)

hazard_libraries = [
  shared_library('plugin', 'support/plugin.c', c_args: hazard_args),
  shared_library('neighbour', 'support/neighbour.c', c_args: hazard_args),
]

hazard_sources = {
  'pointers': files(
    'pointers/async_io.c',
    'pointers/control.c',
    'pointers/encoded.c',
    'pointers/epoll_data.c',
    'pointers/forms.c',
    'pointers/in_motion.c',
    'pointers/in_pipe.c',
    'pointers/mappings.c',
    'pointers/other_stacks.c',
    'pointers/registers.c',
    'pointers/segment_base.c',
    'pointers/signal_values.c',
    'pointers/static_data.c',
    'pointers/thread_storage.c',
  ),
  'scan': files(
    'scan/changing_mappings.c',
    'scan/false_pointers.c',
    'scan/guard_pages.c',
    'scan/odd_mappings.c',
    'scan/scale.c',
  ),
  'threads': files(
    'threads/cancellation.c',
    'threads/handlers.c',
    'threads/lifetimes.c',
    'threads/loader.c',
    'threads/masks.c',
    'threads/privileges.c',
    'threads/small_stacks.c',
    'threads/timeouts.c',
    'threads/transfers.c',
    'threads/unannounced.c',
  ),
  'tracking': files(
    'tracking/denied.c',
    'tracking/kernel_moves.c',
    'tracking/kernel_objects.c',
    'tracking/kernel_writes.c',
    'tracking/own_faults.c',
    'tracking/scattered_writes.c',
  ),
  'malloc': files(
    'malloc/cxx.cc',
    'malloc/details.c',
    'malloc/early_and_late.c',
    'malloc/entry_points.c',
    'malloc/misuse.c',
    'malloc/plugins.c',
  ),
  'process': files(
    'process/descriptors.c',
    'process/filters.c',
    'process/forks.c',
    'process/isolation.c',
    'process/limits.c',
  ),
  'operators': files('malloc/own_operators.cc'),
}

foreach name, sources : hazard_sources
  program = executable(name + '_cases', sources,
    build_rpath: '$ORIGIN',
    cpp_args: hazard_cpp_args,
    dependencies: hazard_dep,
  )
  test(name, python, args: [files('run_cases.py'), program], depends: hazard_libraries, env: test_env, suite: 'hazards',
    timeout: 600)
  test(name + ' in full', python, args: [files('run_cases.py'), '--all', program], depends: hazard_libraries,
    env: test_env, suite: 'soak', timeout: 1800)
endforeach
