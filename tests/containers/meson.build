# Tests in a QEMU guest, which has real cgroups, a real OOM killer and soft-dirty.

leaking_server = executable('server', 'server.c', c_args: '-fno-builtin')
without_userfaultfd = executable('without_userfaultfd',
  'without_userfaultfd.c', '../hazards/support/checks.c', '../hazards/support/filter.c',
  include_directories: hazard_include,
)
