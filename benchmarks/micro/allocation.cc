// The cost of malloc, free and realloc, under whichever allocator is preloaded.
#include <benchmark/benchmark.h>

#include <array>
#include <atomic>
#include <cstdlib>
#include <random>
#include <thread>
#include <vector>

namespace {

// Touched, as a program would, and hidden from the optimiser.
void *use(void *block) {
  if (!block) std::abort();
  *static_cast<char *>(block) = 1;
  benchmark::DoNotOptimize(block);
  return block;
}

void malloc_free(benchmark::State &state) {
  const size_t bytes = state.range(0);
  for ([[maybe_unused]] auto iteration : state) std::free(use(std::malloc(bytes)));
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(malloc_free)->Arg(16)->Arg(64)->Arg(256)->Arg(1 << 10)->Arg(8 << 10)->Arg(64 << 10)->Arg(1 << 20);

void calloc_free(benchmark::State &state) {
  const size_t bytes = state.range(0);
  for ([[maybe_unused]] auto iteration : state) std::free(use(std::calloc(1, bytes)));
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(calloc_free)->Arg(64)->Arg(8 << 10);

// More blocks than a thread cache holds, freed in the order of their allocation.
void batch(benchmark::State &state) {
  const size_t bytes = state.range(0);
  std::vector<void *> blocks(state.range(1));
  for ([[maybe_unused]] auto iteration : state) {
    for (void *&block : blocks) block = use(std::malloc(bytes));
    for (void *block : blocks) std::free(block);
  }
  state.SetItemsProcessed(state.iterations() * state.range(1));
}
BENCHMARK(batch)->ArgsProduct({{16, 128, 1024}, {100, 100000}});

// A steady heap of mixed sizes, in which blocks die in random order.
void replace_at_random(benchmark::State &state) {
  std::vector<void *> blocks(state.range(0));
  std::minstd_rand random(state.thread_index() + 1);
  for ([[maybe_unused]] auto iteration : state) {
    void *&block = blocks[random() % blocks.size()];
    std::free(block);
    block = use(std::malloc(8 + random() % 500));
  }
  for (void *block : blocks) std::free(block);
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(replace_at_random)->Arg(1000)->Arg(100000)->Threads(1)->Threads(2)->UseRealTime();

// One thread allocates and another frees. Parcels keep the cost of handing over out of the figure.
void producer_consumer(benchmark::State &state) {
  constexpr size_t parcel_blocks = 512;
  const size_t bytes = state.range(0);
  std::vector<std::array<void *, parcel_blocks>> ring(8);
  std::atomic<size_t> produced{0}, consumed{0};
  std::atomic<bool> finished{false};

  std::thread consumer([&] {
    while (!finished || consumed != produced) {
      if (consumed == produced) {
        std::this_thread::yield();
        continue;
      }
      for (void *block : ring[consumed % ring.size()]) std::free(block);
      consumed++;
    }
  });
  for ([[maybe_unused]] auto iteration : state) {
    while (produced - consumed == ring.size()) std::this_thread::yield();
    for (void *&block : ring[produced % ring.size()]) block = use(std::malloc(bytes));
    produced++;
  }
  finished = true;
  consumer.join();
  state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(parcel_blocks));
}
BENCHMARK(producer_consumer)->Arg(64)->Arg(1024)->UseRealTime();

// One block grown by a fixed step to a final size.
void realloc_growth(benchmark::State &state) {
  const size_t step = state.range(0), final_bytes = state.range(1);
  for ([[maybe_unused]] auto iteration : state) {
    void *block = nullptr;
    for (size_t bytes = step; bytes <= final_bytes; bytes += step) {
      block = use(std::realloc(block, bytes));
      static_cast<char *>(block)[bytes - 1] = 1;
    }
    std::free(block);
  }
  state.SetItemsProcessed(state.iterations() * (state.range(1) / state.range(0)));
}
BENCHMARK(realloc_growth)->Args({8, 4 << 10})->Args({64, 256 << 10})->Args({64 << 10, 8 << 20});

} // namespace

BENCHMARK_MAIN();
