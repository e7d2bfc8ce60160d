# Tests in a QEMU guest, which has real cgroups, a real OOM killer and soft-dirty.

leaking_server = executable('server', 'server.c', c_args: '-fno-builtin')
without_userfaultfd = executable('without_userfaultfd',
  'without_userfaultfd.c', '../hazards/support/checks.c', '../hazards/support/filter.c',
  include_directories: hazard_include,
)
soft_dirty_test = executable('soft_dirty_test', 'soft_dirty_test.c', dependencies: [gleaner_core_dep, cmocka_dep, threads_dep])
