# The collector, in layers. docs/design.md gives their order.

lib_include = include_directories('.')

# gleaner's loops must not become calls that the host can interpose or that need its stack guard.
lib_args = ['-U_FORTIFY_SOURCE', '-fno-plt', '-fno-stack-protector']

# Also linked into the command.
base_sources = files(
  'base/option_table.c',
  'base/options.c',
  'base/text.c',
  'base/value.c',
)

core_sources = []
foreach layer : ['os', 'heap', 'roots', 'track', 'mark', 'collect', 'observe']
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
