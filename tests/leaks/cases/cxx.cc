/* Leaks of C++ programs, and their names. */
#include "case.h"

#include <map>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

namespace shop {

struct Order {
  std::vector<int> items = std::vector<int>(25);
};

template <typename Item> struct Factory {
  static NOINLINE void make(int count) {
    for (int i = 0; i < count; i++) use(new Item);
  }
};

struct alignas(256) Wide {
  char bytes[256];
};

struct Counted {
  ~Counted() { use(this); }
  long value = 0;
};

struct Friend {
  std::shared_ptr<Friend> other;
};

} // namespace shop

CASE(demangled_names) {
  expect("direct", 3, 3 * sizeof(shop::Order), "shop::Factory<shop::Order>::make(int)");
  expect("indirect", 3, 3 * 25 * sizeof(int), "shop::Factory<shop::Order>::make(int)");
  shop::Factory<shop::Order>::make(3);
}

CASE(forms_of_new) {
  expect("direct", 4, sizeof(long) + 33 + sizeof(int) + sizeof(shop::Wide), "forms_of_new()");
  use(new long);
  use(new char[33]);
  use(new (std::nothrow) int);
  use(new shop::Wide);
}

CASE(cycle_of_shared_pointers) {
  expect("any", 4, 2 * (sizeof(shop::Friend) + 24), "cycle_of_shared_pointers()");
  std::shared_ptr<shop::Friend> first(new shop::Friend);
  first->other = std::shared_ptr<shop::Friend>(new shop::Friend{first});
}

/* The array's pointer is past the count that the compiler puts before it. */
CASE(containers_and_arrays_that_are_kept) {
  static auto *const table = new std::map<std::string, std::vector<std::string>>;
  static shop::Counted *volatile arrays[2];
  for (int i = 0; i < 1000; i++) (*table)[std::to_string(i)].emplace_back(100, 'x');
  arrays[0] = new shop::Counted[10];
  arrays[1] = new shop::Counted[0];
  use(arrays[0]);
}

static NOINLINE void leak_by_throwing() {
  int *number = new int;
  use(number);
  throw std::runtime_error("before the delete");
}

CASE(skipped_by_exceptions) {
  expect("direct", 10, 10 * sizeof(int), "leak_by_throwing()");
  auto attempts = [] {
    for (int i = 0; i < 5; i++) {
      try {
        leak_by_throwing();
      } catch (const std::runtime_error &error) {
        use(error.what());
      }
    }
  };
  std::thread(attempts).join();
  attempts();
}
