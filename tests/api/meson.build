# gleaner.h, from the shared library and from the archive.

api_args = ['-DPROJECT_VERSION="@0@"'.format(meson.project_version())]
api_link_args = []
foreach name : ['malloc', 'calloc', 'realloc', 'free', 'malloc_usable_size']
  api_link_args += '-Wl,--wrap=' + name
endforeach

api_cases = static_library('api_cases',
  'blocks.c', 'control.c', 'copies.c', 'cxx.cc', 'refusals.c', 'roots.c',
  c_args: [hazard_args, api_args],
  cpp_args: hazard_args,
  include_directories: [hazard_include, public_include],
)
api_support = static_library('api_support', 'redirect.c', 'support.c',
  c_args: hazard_args,
  include_directories: [hazard_include, public_include],
)

foreach name, library : {'shared': gleaner_dep, 'static': gleaner_static_dep}
  executable(name + '_cases',
    dependencies: [hazard_dep, library],
    link_args: api_link_args,
    link_language: 'cpp',
    link_whole: [api_cases, api_support],
  )
endforeach

# Hazards, linked instead of preloaded.
executable('hazard_cases',
  'registered.c',
  '../hazards/pointers/control.c',
  '../hazards/pointers/forms.c',
  '../hazards/pointers/other_stacks.c',
  '../hazards/pointers/registers.c',
  '../hazards/pointers/static_data.c',
  '../hazards/pointers/thread_storage.c',
  '../hazards/process/forks.c',
  '../hazards/threads/cancellation.c',
  '../hazards/threads/lifetimes.c',
  '../hazards/threads/loader.c',
  '../hazards/threads/masks.c',
  '../hazards/threads/small_stacks.c',
  '../hazards/threads/timeouts.c',
  '../hazards/threads/unannounced.c',
  dependencies: [hazard_dep, gleaner_dep],
  link_args: [api_link_args, '-Wl,--wrap=map_private'],
  link_whole: api_support,
)
shared_library('plugin', '../hazards/support/plugin.c', c_args: hazard_args)

shared_library('own_copy', 'own_copy.c', dependencies: gleaner_static_dep,
  link_args: [linked_link_args, '-Wl,--exclude-libs=ALL'])
executable('loader', 'loader.c', dependencies: threads_dep)

example = files('../../docs/examples/lisp.c')
executable('lisp', example, dependencies: gleaner_dep)
executable('static_lisp', example, dependencies: gleaner_static_dep, link_args: '-static')

# These need a wrapper of libc, or leave their pointers with libc or the kernel. docs/api.md has the limits.
not_when_linked = []
foreach pattern : [
  'forks.handlers_registered_first', 'forks.through_syscall_function', 'forks.without_*',
  'masks.by_handler_with_all_bits', 'masks.by_syscall_function', 'masks.inherited_through_exec', 'masks.without_libc',
  'small_stacks.coroutine_*', 'static_data.search_tree', 'static_data.stream_cookie',
  'timeouts.all_at_once', 'unannounced.message_queue*',
  'unannounced.process_that_shares_memory', 'unannounced.timer',
]
  not_when_linked += '--without=' + pattern
endforeach

folder = meson.current_build_dir()
tracked = ['--set=TRACKER=userfaultfd', '--set=VERIFY=1']
linked_hazards = [folder / 'hazard_cases', '--set=STRESS=256K', not_when_linked]
foreach name, run : {
  'shared': ['api', folder / 'shared_cases'],
  'static': ['api', [folder / 'static_cases', tracked]],
  'shared and preloaded': ['api', [folder / 'shared_cases', '--preloaded']],
  'static and preloaded': ['api', [folder / 'static_cases', '--preloaded', 'copies.*', 'cxx.*', 'refusals.*']],
  'hazards': ['api', [linked_hazards, '--set=TRACKER=userfaultfd', '--without=*.many_short_threads', '--without=*.sleep']],
  'under mprotect': ['soak', [folder / 'shared_cases', '--set=TRACKER=mprotect', '--set=VERIFY=1']],
  'hazards in one stop': ['soak', [linked_hazards, '--set=TRACKER=none']],
}
  test('api ' + name, python, args: [files('run_cases.py'), run[1]], env: test_env, suite: run[0], timeout: 300)
endforeach
test('api programs', python, args: files('programs_test.py'), env: test_env, suite: 'api', timeout: 120)
