# The library for LD_PRELOAD.

preload_sources = files(
  'blocking.c',
  'contexts_x86_64.c',
  'deep_binding.c',
  'held_values.c',
  'inherited_stack.c',
  'lifecycle.c',
  'lookup.c',
  'lsan.c',
  'malloc.c',
  'malloc_info.c',
  'mappings.c',
  'new.c',
  'new_forms.c',
  'pins.c',
  'privileges.c',
  'signals.c',
  'spawning.c',
  'syscall.c',
  'threads.c',
  'unloading.c',
  'wrapper.c',
  'writing.c',
)

preload_objects = static_library('entry_points', preload_sources, copy_source,
  c_args: lib_args + ['-fexceptions', '-fno-builtin', '-DPRELOADED=true'],
  dependencies: gleaner_core_dep,
  gnu_symbol_visibility: 'hidden',
  pic: true,
)

# Bound at load time: lazy binding would run the loader inside malloc and signal handlers.
preload_link_args = ['-Wl,-z,now', '-Wl,-z,nodelete', '-Wl,--exclude-libs,libcore.a']
preload_link_args += '-Wl,--version-script=' + meson.current_source_dir() / 'versions.map'

preload_library = shared_library('gleaner-preload',
  dependencies: gleaner_core_dep,
  install: true,
  install_dir: get_option('libdir') / 'gleaner',
  link_args: preload_link_args,
  link_whole: preload_objects,
)
