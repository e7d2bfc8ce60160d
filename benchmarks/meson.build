# The benchmarks. run.py runs them, and finds the small ones by the prefix of their names.

benchmark_dep = dependency('benchmark', required: get_option('benchmarks'))
boehm_dep = dependency('bdw-gc', required: get_option('benchmarks'))
if not benchmark_dep.found() or not boehm_dep.found()
  subdir_done()
endif

threads_dep = dependency('threads')

# Files in micro/ that call the library's modules, and are run once.
linked_benchmarks = [
  'stop_threads.cc',
]

# Files in micro/ that call malloc, and are run under each allocator.
preloaded_benchmarks = [
  'allocation.cc',
]

foreach file : linked_benchmarks
  executable('linked_' + fs.stem(file), 'micro' / file, dependencies: [gleaner_core_dep, benchmark_dep])
endforeach

foreach file : preloaded_benchmarks
  executable('preloaded_' + fs.stem(file), 'micro' / file, dependencies: [benchmark_dep, threads_dep])
endforeach

foreach name : ['trees', 'cache', 'mixed']
  source = 'collectors' / name + '.c'
  executable(name + '_malloc', source, dependencies: threads_dep)
  executable(name + '_free', source, c_args: '-DWITH_FREE', dependencies: threads_dep)
  executable(name + '_boehm', source, c_args: '-DWITH_BOEHM', dependencies: [boehm_dep, threads_dep])
endforeach

executable('spawn_times', 'micro/spawn_times.c')
executable('cache_barrier', 'collectors/cache.c', c_args: '-DWITH_BARRIER', dependencies: gleaner_dep)
executable('linked_barrier', 'micro/barrier.cc', dependencies: [gleaner_dep, benchmark_dep, threads_dep])

executable('scale', 'collectors/scale.c', dependencies: [gleaner_dep, threads_dep])
executable('retention', 'collectors/retention.c')
executable('many_leaks', 'collectors/many_leaks.c')

executable('mark_rate',
  files('marking/boehm_heap.c', 'marking/depth_first.c', 'marking/mark_rate.c', 'marking/own_heap.c', 'marking/shapes.c'),
  dependencies: [gleaner_core_dep, boehm_dep],
)
