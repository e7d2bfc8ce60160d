# Whole programs that do what breaks collectors. README.md says how to run and add a case.

# The programs leak and misuse the heap on purpose, and the compiler must neither object nor optimise it away.
hazard_args = ['-D_GNU_SOURCE', '-U_FORTIFY_SOURCE', '-fno-builtin']
hazard_include = include_directories('support')

hazard_support = static_library('hazard_support',
  files(
    'support/cases.c',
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

hazard_plugin = shared_library('plugin', 'support/plugin.c', c_args: hazard_args)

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
}

hazard_programs = {}
foreach name, sources : hazard_sources
  program = executable(name + '_cases', sources, dependencies: hazard_dep)
  hazard_programs += {name: program}
  test(name, python, args: [files('run.py'), program], depends: hazard_plugin, env: test_env, suite: 'hazards',
    timeout: 600)
  test(name + ', every tracker', python, args: [files('run.py'), '--all', program], depends: hazard_plugin,
    env: test_env, suite: 'soak', timeout: 1800)
endforeach
