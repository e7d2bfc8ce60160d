# The tests. tests/README.md describes the harness.

cmocka_dep = dependency('cmocka', required: get_option('tests'))
python = find_program('/usr/bin/python3', required: get_option('tests'))
if not cmocka_dep.found() or not python.found()
  subdir_done()
endif

threads_dep = dependency('threads')

# For every test that is run through `python`.
test_env = environment({
  'TEST_BUILD_DIR': meson.project_build_root(),
  'PYTHONPATH': meson.current_source_dir(),
  'PYTHONDONTWRITEBYTECODE': '1',
})

foreach folder : [
  'unit', 'command', 'report', 'structure', 'workloads', 'stress', 'hazards', 'threads', 'leaks', 'faults', 'software',
  'limits', 'containers', 'api', 'lifetimes', 'barrier', 'libgc', 'bench', 'install', 'fuzz', 'races',
]
  subdir(folder)
endforeach
