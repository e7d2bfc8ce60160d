# The collector, in layers. docs/design.md gives their order.

lib_include = include_directories('.')

# gleaner's loops must not become calls that the host can interpose or that need its stack guard.
lib_args = ['-U_FORTIFY_SOURCE', '-fno-plt', '-fno-stack-protector']

# Also linked into the command.
base_sources = files(
  'base/option_table.c',
  'base/options.c',
  'base/text.c',
  'base/value.c',
)

core_sources = files(
  'os/clock.c',
  'os/cpu_x86_64.c',
  'os/doubt.c',
  'os/exports.c',
  'os/filter.c',
  'os/libc_code.c',
  'os/lock.c',
  'os/log.c',
  'os/maps_parse.c',
  'os/memory.c',
  'os/meta.c',
  'os/pagemap_scan.c',
  'os/region.c',
  'os/self.c',
  'os/signals_x86_64.c',
  'os/swap.c',
  'os/tasks.c',
  'os/thread.c',
  'os/vdso.c',
  'heap/cache.c',
  'heap/central.c',
  'heap/free_runs.c',
  'heap/heap.c',
  'heap/large.c',
  'heap/page_heap.c',
  'heap/size_class.c',
  'heap/span.c',
  'heap/sweep.c',
  'roots/asleep.c',
  'roots/asleep_x86_64.c',
  'roots/interrupted.c',
  'roots/kernel_held.c',
  'roots/mappings.c',
  'roots/signal_stack.c',
  'roots/stop_signal.c',
  'roots/threads.c',
  'roots/trampolines.c',
  'roots/trampolines_x86_64.c',
  'roots/value_table.c',
  'roots/world.c',
  'track/fault_signal.c',
  'track/mprotect.c',
  'track/protection.c',
  'track/tracker.c',
  'track/userfaultfd.c',
  'mark/jobs.c',
  'mark/mark.c',
  'mark/marker.c',
  'mark/queue.c',
  'mark/scan_heap.c',
  'mark/scan_root.c',
  'mark/shade.c',
  'mark/sieve.c',
  'mark/sift_avx2.c',
  'mark/sift_avx512.c',
  'mark/sift_scalar.c',
  'mark/verify.c',
  'collect/allocate.c',
  'collect/assist.c',
  'collect/crew.c',
  'collect/cycle.c',
  'collect/dirty.c',
  'collect/host.c',
  'collect/marking.c',
  'collect/move.c',
  'collect/pacer.c',
  'collect/pause.c',
  'collect/release.c',
  'collect/root_scan.c',
  'collect/scavenge.c',
  'collect/schedule.c',
  'collect/start.c',
  'collect/thread_cache.c',
  'collect/upkeep.c',
  'observe/counters.c',
  'observe/observer.c',
  'observe/trace.c',
)

gleaner_base = static_library('base', base_sources,
  c_args: lib_args,
  gnu_symbol_visibility: 'hidden',
  include_directories: lib_include,
  pic: true,
)

# Of libunwind only the routine that saves registers is linked. The rest has _Unwind_ functions, which would
# displace libgcc's in the host, and is not position-independent.
unwind_archive = dependency('libunwind').get_variable('libdir') / 'libunwind.a'
unwind_getcontext = custom_target('getcontext.o',
  capture: true,
  command: [find_program('ar'), 'p', unwind_archive, 'getcontext.o'],
  output: 'getcontext.o',
)

gleaner_core = static_library('core', core_sources, unwind_getcontext,
  c_args: lib_args,
  gnu_symbol_visibility: 'hidden',
  include_directories: lib_include,
  pic: true,
)

gleaner_core_dep = declare_dependency(link_with: [gleaner_core, gleaner_base], include_directories: lib_include)
