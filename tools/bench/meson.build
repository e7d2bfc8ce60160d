# `gleaner bench`, and the two small files that it needs at run time. docs/bench.md describes it.

bench_page = fs.read('page_head.html').replace('{{style}}', fs.read('page.css'))
bench_page_config = configuration_data()
bench_page_config.set_quoted('BENCH_PAGE_HEAD', bench_page.replace('\n', '\\n'))
configure_file(output: 'bench_page.h', configuration: bench_page_config)

bench_statistics_sources = files('statistics.c')
bench_sources = bench_statistics_sources + files(
  'bench.c',
  'capture.c',
  'chart.c',
  'contenders.c',
  'counters.c',
  'job.c',
  'monitor.c',
  'progress.c',
  'proof.c',
  'rounds.c',
  'settings.c',
  'summary.c',
  'summary_figures.c',
  'tree.c',
  'trial.c',
  'write_html.c',
  'write_json.c',
  'write_text.c',
)

bench_dep = declare_dependency(dependencies: [cc.find_library('m'), dependency('zlib')])

executable('gleaner-keeper', 'keeper.c', 'tree.c', install: true, install_dir: get_option('libdir') / 'gleaner')

# probe.c reads the slot of malloc in its own linkage table.
shared_library('gleaner-probe', 'probe.c',
  c_args: ['-fplt', '-fno-builtin'],
  install: true,
  install_dir: get_option('libdir') / 'gleaner',
  link_args: '-Wl,-z,now',
)
