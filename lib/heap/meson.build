core_sources += files(
  'block.c',
  'cache.c',
  'central.c',
  'free_runs.c',
  'heap.c',
  'hollow.c',
  'large.c',
  'page_heap.c',
  'size_class.c',
  'span.c',
  'sweep.c',
  'type.c',
)
