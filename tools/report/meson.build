# Reports from the library's dumps. docs/formats.md describes them.

# The HTML pages are built into the command, each as the strings on either side of its data.
page_config = configuration_data()
foreach name, stem : {'PAGE': 'page', 'TIMELINE_PAGE': '../timeline/page'}
  page = fs.read(stem + '.html').replace('{{style}}', fs.read(stem + '.css')).replace('{{script}}', fs.read(stem + '.js'))
  page = page.replace('\\', '\\\\').replace('\n', '\\n').split('{{data}}')
  page_config.set_quoted(name + '_BEFORE_DATA', page[0])
  page_config.set_quoted(name + '_AFTER_DATA', page[1])
endforeach
configure_file(output: 'page.h', configuration: page_config)

# The first two lists are also those of the fuzz targets.
suppression_sources = files('array.c', 'printable.c', 'suppressions.c')
report_core_sources = suppression_sources + files(
  'analysis.c',
  'dump_file.c',
  'dump_parse.c',
  'family.c',
  'findings.c',
  'leak_graph.c',
  'module_files.c',
  'numbering.c',
  'ranges.c',
  'rule_book.c',
  'source_lines.c',
  'symbol_table.c',
  'symbols.c',
  'traces.c',
  'write_html.c',
  'write_json.c',
  'write_pprof.c',
  'write_text.c',
)
report_sources = report_core_sources + files('report.c', 'report_command.c', 'report_flags.c')

report_dep = declare_dependency(
  include_directories: include_directories('.'),
  dependencies: [
    dependency('jansson'),
    dependency('libdw'),
    dependency('libelf'),
    dependency('zlib'),
    cc.find_library('iberty', has_headers: 'libiberty/demangle.h'),
  ],
)
