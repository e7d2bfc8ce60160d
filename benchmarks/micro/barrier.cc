// What the explicit barrier costs, outside marking and while a real cycle marks. Each write replaces one
// pointer to an old block with another, which is the most that the barrier can have to record.
#include <benchmark/benchmark.h>
#include <gleaner.h>

#include <atomic>
#include <chrono>
#include <string>
#include <thread>

namespace {

constexpr size_t kSlots = 4096;
constexpr size_t kListNodes = size_t{2} << 20;

void **slots, **targets, *list;

void build_heap() {
  gleaner_store(&slots, gleaner_malloc(kSlots * sizeof(void *)));
  gleaner_store(&targets, gleaner_malloc(2 * kSlots * sizeof(void *)));
  for (size_t i = 0; i < 2 * kSlots; i++) gleaner_store(&targets[i], gleaner_malloc(32));
  // It makes marking last.
  for (size_t i = 0; i < kListNodes; i++) {
    void *node = gleaner_malloc(16 + i % 2 * 16);
    gleaner_store(node, list);
    gleaner_store(&list, node);
  }
}

void plain(void **to, void **from) {
  for (size_t i = 0; i < kSlots; i++) static_cast<void *volatile *>(to)[i] = from[i];
}

void store(void **to, void **from) {
  for (size_t i = 0; i < kSlots; i++) gleaner_store(&to[i], from[i]);
}

void exchange(void **to, void **from) {
  for (size_t i = 0; i < kSlots; i++) gleaner_exchange(&to[i], from[i]);
}

void copy(void **to, void **from) {
  gleaner_copy(to, from, kSlots * sizeof *to);
}

// A batch counts only if the collector was in the wanted phase both before and after it.
void measure(benchmark::State &state, void (*write)(void **, void **), bool marking) {
  std::atomic<bool> collecting{marking};
  std::thread collector([&] {
    while (collecting) gleaner_collect();
  });
  size_t turn = 0;
  while (state.KeepRunning()) {
    std::chrono::duration<double> taken{};
    do {
      while (static_cast<bool>(gleaner_barrier_flag) != marking) continue;
      auto start = std::chrono::steady_clock::now();
      write(slots, targets + turn++ % 2 * kSlots);
      taken = std::chrono::steady_clock::now() - start;
    } while (static_cast<bool>(gleaner_barrier_flag) != marking);
    state.SetIterationTime(taken.count());
  }
  collecting = false;
  collector.join();
  state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(kSlots));
}

} // namespace

int main(int argc, char **argv) {
  if (!gleaner_use_barrier()) return 1;
  gleaner_set_growth_percent(GLEANER_OFF);
  build_heap();
  const std::pair<std::string, void (*)(void **, void **)> writes[] = {
      {"plain", plain}, {"store", store}, {"exchange", exchange}, {"copy", copy}};
  for (const auto &[name, write] : writes)
    for (bool marking : {false, true})
      benchmark::RegisterBenchmark((name + (marking ? "/marking" : "/outside")).c_str(), measure, write,
                                   marking)
          ->UseManualTime();
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
  return 0;
}
