// The mark rate of each kernel, with and without POINTERS=any, on heaps of four shapes.
#include <benchmark/benchmark.h>

#include <string>

extern "C" {
#include "marked_heap.h"
}

namespace {

void mark(benchmark::State &state, heap_shape shape, const char *kernel, bool any_form) {
  if (!marked_heap_choose(kernel, any_form)) {
    state.SkipWithError("this processor lacks the kernel");
    return;
  }
  marked_heap_build(shape);
  size_t bytes = 0;
  while (state.KeepRunning()) {
    bytes += marked_heap_mark(shape);
    state.PauseTiming();
    marked_heap_clear();
    state.ResumeTiming();
  }
  if (static_cast<int64_t>(bytes) < state.iterations() * MARKED_HEAP_BYTES)
    state.SkipWithError("part of the heap was not marked");
  state.SetBytesProcessed(static_cast<int64_t>(bytes));
}

} // namespace

int main(int argc, char **argv) {
  const char *const shapes[] = {"dense", "chains", "scattered", "no_pointers"};
  for (int shape = 0; shape < SHAPE_COUNT; shape++) {
    for (const char *kernel : {"avx512", "avx2", "scalar"}) {
      for (bool any_form : {true, false}) {
        std::string name =
            std::string("mark/") + shapes[shape] + "/" + kernel + (any_form ? "/any" : "/aligned");
        benchmark::RegisterBenchmark(name.c_str(), mark, static_cast<heap_shape>(shape), kernel, any_form)
            ->Unit(benchmark::kMillisecond);
      }
    }
  }
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
  return 0;
}
