// Allocates with new until that throws, lets go of it all, and does so again. Prints the bytes that it got.
#include <array>
#include <cstdio>
#include <forward_list>
#include <new>

int main() {
  for (int turn = 0; turn < 2; turn++) {
    std::size_t bytes = 0;
    try {
      for (std::forward_list<std::array<char, 1016>> blocks;; bytes += 1024) blocks.emplace_front();
    } catch (const std::bad_alloc &) {
      std::printf("filled %zu\n", bytes);
    }
  }
}
