# libgc.so.1: the binary interface of libgc 8.2, in front of libgleaner.

libgc_sources = files(
  'allocate.c',
  'checks.c',
  'control.c',
  'hints.c',
  'kinds.c',
  'lifetimes.c',
  'messages.c',
  'roots.c',
  'start.c',
  'statistics.c',
  'threads.c',
)

# In a folder of its own, where the loader looks only when it is told to. Its variables must stay open to
# interposition, since a program that names one gets a copy of it.
libgc_library = shared_library('gc', libgc_sources,
  c_args: lib_args,
  gnu_symbol_visibility: 'hidden',
  include_directories: lib_include,
  install: true,
  install_dir: get_option('libdir') / 'gleaner' / 'libgc',
  install_rpath: '$ORIGIN/../..',
  link_args: linked_link_args + ['-Wl,-Bsymbolic-functions'],
  link_with: [gleaner_library, gleaner_base],
  soversion: '1',
)
