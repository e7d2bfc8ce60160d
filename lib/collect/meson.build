core_sources += files(
  'allocate.c',
  'assist.c',
  'crew.c',
  'cycle.c',
  'dirty.c',
  'host.c',
  'marking.c',
  'move.c',
  'pacer.c',
  'pause.c',
  'release.c',
  'root_scan.c',
  'scavenge.c',
  'schedule.c',
  'start.c',
  'thread_cache.c',
  'upkeep.c',
)

subdir('lifetime')
