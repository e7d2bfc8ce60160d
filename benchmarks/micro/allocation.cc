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
  auto fill_and_empty = [&] {
    for (void *&block : blocks) block = use(std::malloc(bytes));
    for (void *block : blocks) std::free(block);
  };
  fill_and_empty(); // or the largest batch would be timed only once, on its first page faults
  for ([[maybe_unused]] auto iteration : state) fill_and_empty();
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

// Two short-lived threads at a time. Each leaves a tenth of its blocks behind, for its successor to free.
void thread_churn(benchmark::State &state) {
  const size_t count = state.range(0);
  auto live = [count](std::vector<void *> *heirlooms, unsigned seed) {
    std::minstd_rand random(seed);
    std::array<void *, 50> own{};
    for (size_t i = 0; i < count; i++) {
      void *&block = i % 10 ? own[random() % own.size()] : (*heirlooms)[i / 10];
      std::free(block);
      block = use(std::malloc(8 + random() % 500));
    }
    for (void *block : own) std::free(block);
  };
  std::vector<void *> left(count / 10), right(count / 10);
  unsigned seed = 0;
  for ([[maybe_unused]] auto iteration : state) {
    std::thread first(live, &left, ++seed), second(live, &right, ++seed);
    first.join();
    second.join();
  }
  for (void *block : left) std::free(block);
  for (void *block : right) std::free(block);
  state.SetItemsProcessed(state.iterations() * 2 * state.range(0));
}
BENCHMARK(thread_churn)->Arg(200)->Arg(10000)->MinTime(0.1)->UseRealTime();

// Blocks of 64 KiB to 8 MiB, as many in each doubling, die in random order. Every page is written to.
void large_blocks(benchmark::State &state) {
  constexpr size_t least_bytes = 64 << 10, doublings = 7, page_bytes = 4096;
  std::vector<void *> blocks(state.range(0));
  std::minstd_rand random(state.thread_index() + 1);
  auto replace = [&](void *&block) {
    size_t bytes = least_bytes << random() % doublings;
    bytes += random() % bytes;
    std::free(block);
    block = std::malloc(bytes);
    for (size_t offset = 0; offset < bytes; offset += page_bytes) use(static_cast<char *>(block) + offset);
  };
  for (void *&block : blocks) replace(block);
  for ([[maybe_unused]] auto iteration : state) replace(blocks[random() % blocks.size()]);
  for (void *block : blocks) std::free(block);
  state.SetItemsProcessed(state.iterations());
}
// A fixed count gives every allocator the same sizes.
BENCHMARK(large_blocks)->Arg(4)->Arg(64)->Iterations(1000)->UseRealTime();
BENCHMARK(large_blocks)->Arg(16)->Iterations(1000)->Threads(2)->UseRealTime();

} // namespace

BENCHMARK_MAIN();
