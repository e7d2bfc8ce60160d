core_sources += files(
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
)
