# The `gleaner` command.

# A relative way from the command to the library lets an installation be moved as a whole.
libdir_from_bindir = get_option('prefix') / get_option('libdir')
if not fs.is_absolute(get_option('bindir')) and not fs.is_absolute(get_option('libdir'))
  libdir_from_bindir = get_option('libdir')
  foreach level : get_option('bindir').split('/')
    if level not in ['', '.']
      libdir_from_bindir = '..' / libdir_from_bindir
    endif
  endforeach
endif

command_config = configuration_data()
command_config.set_quoted('GLEANER_VERSION', meson.project_version())
command_config.set_quoted('LIBDIR_FROM_BINDIR', libdir_from_bindir)
configure_file(output: 'config.h', configuration: command_config)

subdir('report')
subdir('bench')

# Also those of a fuzz target.
timeline_sources = files(
  'timeline/read.c',
  'timeline/summary.c',
  'timeline/write_html.c',
  'timeline/write_text.c',
  'units.c',
)

gleaner_command = executable('gleaner',
  'audit.c',
  'audit_findings.c',
  'child.c',
  'command.c',
  'doctor/collector.c',
  'doctor/doctor.c',
  'doctor/errand.c',
  'doctor/limits.c',
  'doctor/preloading.c',
  'door.c',
  'drop_box.c',
  'dump_folder.c',
  'flags.c',
  'leaks.c',
  'leaks_dumps.c',
  'library.c',
  'main.c',
  'output_file.c',
  'own_flags.c',
  'process.c',
  'program.c',
  'run.c',
  'stat/directory.c',
  'stat/show.c',
  'stat/stat.c',
  'stat/watch.c',
  bench_sources,
  report_sources,
  timeline_sources,
  include_directories: lib_include,
  link_with: [gleaner_core, gleaner_base],
  dependencies: [dependency('jansson'), bench_dep, report_dep],
  install: true,
)
