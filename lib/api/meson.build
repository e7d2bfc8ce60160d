# What stands behind the exported functions is part of every library, the preloaded one too.
core_sources += files(
  'barrier.c',
  'blocks.c',
  'callback_thread.c',
  'control.c',
  'forget_x86_64.c',
  'lifetimes.c',
  'pool.c',
  'process.c',
  'refuse.c',
  'roots.c',
)

copy_source = files('copy.c')

# Only for the libraries that the host links.
linked_sources = files('barrier_flag.c', 'binding.c', 'entries_x86_64.c', 'linked.c') + copy_source
