# Tests in a QEMU guest, which has real cgroups, a real OOM killer and soft-dirty.

leaking_server = executable('server', 'server.c', c_args: '-fno-builtin')
without_userfaultfd = executable('without_userfaultfd',
  'without_userfaultfd.c', '../hazards/support/checks.c', '../hazards/support/filter.c',
  include_directories: hazard_include,
)
soft_dirty_test = executable('soft_dirty_test', 'soft_dirty_test.c', dependencies: [gleaner_core_dep, cmocka_dep, threads_dep])

test('fallback', python, args: files('fallback.py'), env: test_env, suite: 'containers', timeout: 120)

# Each job has a guest to itself. These are the files that scripts name, and that guest.py would not find.
guest_extras = ['--with', 'jq']
foreach file : [
  'containers/server', 'containers/without_userfaultfd', 'containers/soft_dirty_test', 'limits/steps', 'stress/rewire',
  'lifetimes/model', 'hazards/libplugin.so', 'hazards/libneighbour.so', 'hazards/tracking_cases',
]
  guest_extras += ['--with', meson.project_build_root() / 'tests' / file]
endforeach

short_jobs = {
  'oom': [files('oom_test.py'), 'PreforkInBrief'],
  'soft-dirty': [files('tracker_test.py'), 'InBrief'],
}
long_jobs = {
  'jq': [files('oom_test.py'), 'Jq'],
  'prefork': [files('oom_test.py'), 'PreforkInFull'],
  'version-1': [files('limits_test.py'), 'Version1'],
  'version-2': [files('limits_test.py'), 'Version2'],
  'soft-dirty-in-full': [files('tracker_test.py'), 'InFull'],
}
foreach name : hazard_sources.keys()
  program = meson.project_build_root() / 'tests' / 'hazards' / name + '_cases'
  long_jobs += {'hazards-' + name: [files('../hazards/run_cases.py'), '--emulated', '--tracker=soft-dirty', program]}
endforeach

# Without libthread_db, gdb stops at glibc's own signals.
job_extras = {
  'hazards-scan': ['/usr/lib/x86_64-linux-gnu/gconv'],
  'hazards-threads': ['gdb', '/usr/share/gdb', '/usr/lib/x86_64-linux-gnu/libthread_db.so.1', 'strace'],
}

foreach name, job : short_jobs + long_jobs
  is_short = name in short_jobs
  seconds = is_short ? 600 : 1800
  tools = []
  foreach file : job_extras.get(name, [])
    tools += ['--with', file]
  endforeach
  test('guest-' + name, python,
    args: [files('guest.py'), guest_extras, tools, f'--timeout=@seconds@', '--', '/usr/bin/python3', job],
    env: test_env,
    priority: is_short ? 1 : 0,
    suite: is_short ? 'containers' : 'guest-soak',
    timeout: seconds + 60,
  )
endforeach
