// A C++ program that links libgleaner.so. With "preloaded" it also uses malloc's blocks, and frees them.
// With "late" it declares the barrier after cycles have run.
#include <gleaner.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace {

constexpr size_t kBlocks = 1000;
std::atomic<size_t> calls;
gleaner_weak *weak[kBlocks];

void require(bool condition, const char *what) {
  if (condition) return;
  std::fprintf(stderr, "WRONG: %s\n", what);
  std::_Exit(3);
}

void watch(void *block, size_t index) {
  weak[index] = gleaner_weak_make(block);
  require(gleaner_add_cleanup(
              block, [](void *) { calls++; }, nullptr),
          "a cleanup is added");
  require(gleaner_weak_get(weak[index]) == block, "a weak pointer leads to its block");
  gleaner_keep_alive(block);
}

size_t count_cleared() {
  size_t cleared = 0;
  for (const gleaner_weak *pointer : weak) cleared += !gleaner_weak_get(pointer);
  return cleared;
}

// A compiler may drop a realloc whose result is only freed.
void *resize(void *block, size_t bytes) {
  void *resized = std::realloc(block, bytes);
  gleaner_keep_alive(resized);
  return resized;
}

void free_by_hand() {
  for (size_t i = 0; i < kBlocks; i++) {
    void *block = i % 3 ? std::malloc(i % 100 ? 40 : 100000) : new char[40];
    watch(block, i);
    if (i % 3 == 0)
      delete[] static_cast<char *>(block);
    else
      std::free(i % 3 == 1 ? block : resize(block, 300000));
  }
  void *big = std::malloc(1 << 20);
  gleaner_weak *tail = gleaner_weak_make(static_cast<char *>(big) + (1 << 20) - 1);
  void *shrunk = resize(big, 100000);
  require(tail && !gleaner_weak_get(tail), "no weak pointer leads to what realloc has cut off");
  std::free(shrunk);
  gleaner_run_callbacks();
  require(count_cleared() == kBlocks && calls.exchange(0) == kBlocks, "free ends a block's life");
}

// Static data so large that a tracker of pages watches it, and a heap that takes too long for one stop.
void *statics[1 << 17];

int declare_barrier_late() {
  for (void *&slot : statics) slot = gleaner_malloc(64);
  for (int i = 0; i < 2; i++) require(gleaner_collect(), "a cycle runs before the declaration");
  gleaner_counters counters;
  gleaner_get_counters(&counters, sizeof counters);
  require(!std::strcmp(counters.tracker, "userfaultfd"), "pages are tracked at first");
  require(gleaner_use_barrier() && gleaner_collect(), "a cycle runs after it");
  for (void *block : statics) require(gleaner_base(block) == block, "static data is still a root");
  return 0;
}

} // namespace

int main(int argc, char **argv) {
  if (argc > 1 && !std::strcmp(argv[1], "late")) return declare_barrier_late();
  bool preloaded = argc > 1 && !std::strcmp(argv[1], "preloaded");
  if (preloaded) free_by_hand();
  for (size_t i = 0; i < kBlocks; i++) watch(preloaded ? std::malloc(72) : gleaner_malloc(72), i);
  require(gleaner_collect(), "a cycle runs");
  gleaner_run_callbacks();
  // This stack holds stale pointers to a few.
  require(count_cleared() == calls && calls >= kBlocks * 9 / 10,
          "one cycle ends the lives of the unreachable");
}
