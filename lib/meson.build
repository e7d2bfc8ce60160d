# The collector, in layers. docs/design.md gives their order.

lib_include = include_directories('.', 'include')

# gleaner's loops must not become calls that the host can interpose or that need its stack guard.
lib_args = ['-U_FORTIFY_SOURCE', '-fno-plt', '-fno-stack-protector']
lib_args += '-DGLEANER_VERSION="@0@"'.format(meson.project_version())

# Also linked into the command.
base_sources = files(
  'base/option_table.c',
  'base/options.c',
  'base/text.c',
  'base/value.c',
)

core_sources = []
foreach layer : ['os', 'heap', 'roots', 'track', 'mark', 'collect', 'observe', 'api', 'compat/core']
  subdir(layer)
endforeach

gleaner_base = static_library('base', base_sources,
  c_args: lib_args,
  gnu_symbol_visibility: 'hidden',
  include_directories: lib_include,
  pic: true,
)

# Of libunwind only the routine that saves registers is linked. The rest has _Unwind_ functions, which would
# displace libgcc's in the host, and is not position-independent.
unwind_archive = dependency('libunwind').get_variable('libdir') / 'libunwind.a'
unwind_getcontext = custom_target('getcontext.o',
  capture: true,
  command: [find_program('ar'), 'p', unwind_archive, 'getcontext.o'],
  output: 'getcontext.o',
)

gleaner_core = static_library('core', core_sources, unwind_getcontext,
  c_args: lib_args,
  gnu_symbol_visibility: 'hidden',
  include_directories: lib_include,
  pic: true,
)

gleaner_core_dep = declare_dependency(link_with: [gleaner_core, gleaner_base], include_directories: lib_include)

linked_objects = static_library('linked', linked_sources,
  c_args: lib_args + '-DPRELOADED=false',
  gnu_symbol_visibility: 'hidden',
  include_directories: lib_include,
  pic: true,
)

# A copy that serves the process must stay loaded. Lazy binding would run the loader in a signal handler.
linked_link_args = ['-Wl,-z,now', '-Wl,-z,nodelete']

gleaner_library = shared_library('gleaner',
  install: true,
  link_args: linked_link_args + ['-Wl,--version-script=' + meson.current_source_dir() / 'api/versions.map'],
  link_depends: 'api/versions.map',
  link_whole: [linked_objects, gleaner_core, gleaner_base],
  version: meson.project_version(),
)

# One object, in which only the interface is global: gleaner's other names would clash with the host's.
whole_object = custom_target('whole.o',
  command: [cc.cmd_array(), '-r', '-nostdlib', '-Wl,--whole-archive', '@INPUT@', '-o', '@OUTPUT@'],
  input: [linked_objects, gleaner_core, gleaner_base],
  output: 'whole.o',
)
public_object = custom_target('gleaner.o',
  command: [find_program('objcopy'), '--wildcard', '--keep-global-symbol=gleaner_*', '@INPUT@', '@OUTPUT@'],
  input: whole_object,
  output: 'gleaner.o',
)
gleaner_archive = static_library('gleaner', public_object, install: true)

install_headers('include/gleaner.h')
install_headers('include/gleaner/barrier.h', 'include/gleaner/lifetimes.h', subdir: 'gleaner')

import('pkgconfig').generate(gleaner_library,
  description: 'A concurrent garbage collector for C and C++',
  libraries_private: linked_link_args,
  subdirs: ['.'],
)

public_include = include_directories('include')
gleaner_dep = declare_dependency(link_with: gleaner_library, include_directories: public_include)
gleaner_static_dep = declare_dependency(link_with: gleaner_archive, include_directories: public_include)

subdir('compat')
