/* A C++ program that replaces only the plain operators. The standard has every other form call those. */
#include "hazard.h"

#include <new>

namespace {

const size_t header_bytes = 16;
size_t live_blocks;

} // namespace

void *operator new(size_t bytes) {
  live_blocks++;
  return static_cast<char *>(allocate(header_bytes + bytes)) + header_bytes;
}

NOINLINE void operator delete(void *block) noexcept {
  live_blocks--;
  free(static_cast<char *>(block) - header_bytes);
}

CASE(other_forms_follow) {
  void *volatile blocks[] =
      {operator new(8), operator new[](8), operator new(8, std::nothrow), operator new[](8, std::nothrow)};
  CHECK(live_blocks == COUNT(blocks));
  churn();
  operator delete(blocks[0], 8);
  operator delete[](blocks[1]);
  operator delete(blocks[2], std::nothrow);
  operator delete[](blocks[3], 8);
  CHECK(live_blocks == 0);
}
