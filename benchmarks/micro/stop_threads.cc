// Stopping and resuming threads that are blocked in read: inside a wrapper, where they are left asleep, and
// outside one, where each is signalled.
#include <benchmark/benchmark.h>

#include <array>
#include <chrono>
#include <cstdlib>
#include <thread>
#include <unistd.h>
#include <vector>

// The library's headers use C's atomics.
extern "C" {
void os_adopt_process();
bool world_stop();
void world_resume();
long asleep_call(void *function, const long *arguments);
}

namespace {

using Clock = std::chrono::steady_clock;

void read_in_wrapper(int descriptor) {
  char byte = 0;
  const std::array<long, 6> arguments = {descriptor, reinterpret_cast<long>(&byte), 1};
  if (asleep_call(reinterpret_cast<void *>(read), arguments.data()) != 0) std::abort();
}

void read_directly(int descriptor) {
  char byte = 0;
  if (read(descriptor, &byte, 1) != 0) std::abort();
}

class BlockedThreads {
public:
  BlockedThreads(long count, void (*block)(int)) {
    if (pipe(ends.data()) != 0) std::abort();
    for (long i = 0; i < count; i++) threads.emplace_back(block, ends[0]);
  }

  ~BlockedThreads() {
    close(ends[1]);
    for (std::thread &thread : threads) thread.join();
    close(ends[0]);
  }

  // Until all are back in their call: a thread that has not left the last stop needs no signal for the next.
  void settle() const { std::this_thread::sleep_for(std::chrono::microseconds(200 + 40 * threads.size())); }

private:
  std::array<int, 2> ends{};
  std::vector<std::thread> threads;
};

void stop(benchmark::State &state, void (*block)(int)) {
  os_adopt_process();
  const BlockedThreads threads(state.range(0), block);
  for ([[maybe_unused]] auto iteration : state) {
    threads.settle();
    const Clock::time_point start = Clock::now();
    if (!world_stop()) state.SkipWithError("the stop was given up");
    world_resume();
    state.SetIterationTime(std::chrono::duration<double>(Clock::now() - start).count());
  }
}

void configure(benchmark::internal::Benchmark *cases) {
  cases->Arg(1)->Arg(8)->Arg(64)->Arg(500)->Iterations(100)->UseManualTime()->Unit(benchmark::kMicrosecond);
}

void stop_alone(benchmark::State &state) {
  os_adopt_process();
  for ([[maybe_unused]] auto iteration : state) {
    if (!world_stop()) state.SkipWithError("the stop was given up");
    world_resume();
  }
}

long do_nothing() {
  return 0;
}

void fall_asleep_and_wake(benchmark::State &state) {
  os_adopt_process();
  const std::array<long, 6> arguments{};
  for ([[maybe_unused]] auto iteration : state)
    asleep_call(reinterpret_cast<void *>(do_nothing), arguments.data());
}

BENCHMARK(stop_alone)->Unit(benchmark::kMicrosecond);
BENCHMARK_CAPTURE(stop, asleep, read_in_wrapper)->Apply(configure);
BENCHMARK_CAPTURE(stop, signalled, read_directly)->Apply(configure);
BENCHMARK(fall_asleep_and_wake);

} // namespace

BENCHMARK_MAIN();
