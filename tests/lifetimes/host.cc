// A C++ program that links libgleaner.so. With "preloaded" it also uses malloc's blocks, and frees them.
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

void free_by_hand() {
  for (size_t i = 0; i < kBlocks; i++) {
    void *block = i % 3 ? std::malloc(i % 100 ? 40 : 100000) : new char[40];
    watch(block, i);
    if (i % 3 == 0)
      delete[] static_cast<char *>(block);
    else
      std::free(i % 3 == 1 ? block : std::realloc(block, 300000));
  }
  gleaner_run_callbacks();
  require(count_cleared() == kBlocks && calls.exchange(0) == kBlocks, "free ends a block's life");
}

} // namespace

int main(int argc, char **argv) {
  bool preloaded = argc > 1 && !std::strcmp(argv[1], "preloaded");
  if (preloaded) free_by_hand();
  for (size_t i = 0; i < kBlocks; i++) watch(preloaded ? std::malloc(72) : gleaner_malloc(72), i);
  require(gleaner_collect(), "a cycle runs");
  gleaner_run_callbacks();
  // This stack holds stale pointers to a few.
  require(count_cleared() == calls && calls >= kBlocks * 9 / 10,
          "one cycle ends the lives of the unreachable");
}
