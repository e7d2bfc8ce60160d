// The header from C++: containers, typed objects, exceptions and the inline barrier.
#include "api_case.h"

#include <map>
#include <new>
#include <thread>
#include <vector>

namespace {

template <typename T> struct Collected {
  using value_type = T;
  Collected() = default;
  template <typename U> Collected(const Collected<U> &) {}
  T *allocate(size_t count) { return static_cast<T *>(gleaner_malloc(count * sizeof(T))); }
  void deallocate(T *block, size_t) { gleaner_free(block); }
  bool operator==(const Collected &) const { return true; }
  bool operator!=(const Collected &) const { return false; }
};

struct Node {
  double weight;
  Node *next;
  void *witness;
};

NOINLINE Node *make_list() {
  const uint64_t bitmap = GLEANER_POINTER_BIT(Node, next) | GLEANER_POINTER_BIT(Node, witness);
  const gleaner_type *type = gleaner_type_new(sizeof(Node), &bitmap);
  Node *head = nullptr;
  for (int i = 0; i < WITNESSES; i++) head = new (gleaner_malloc_typed(type)) Node{0.5, head, witness_new()};
  return head;
}

} // namespace

CASE(containers) {
  std::vector<void *, Collected<void *>> vector;
  std::map<int, void *, std::less<>, Collected<std::pair<const int, void *>>> map;
  for (int i = 0; i < 100; i++) {
    vector.push_back(witness_new());
    map[i] = witness_new();
  }
  std::thread(witnesses_survive).join();
  vector = decltype(vector)();
  map.clear();
  witnesses_vanish();
}

CASE(typed_objects_outlast_an_exception) {
  Node *list = make_list();
  try {
    throw std::bad_alloc();
  } catch (const std::bad_alloc &) {
    witnesses_survive();
  }
  gleaner_keep_alive(list);
}

CASE(barrier_functions) {
  Node *first = make_list();
  Node *second = first->next, *expected = nullptr;
  CHECK(!gleaner_compare_and_swap(&first->next, &expected, first) && expected == second);
  CHECK(gleaner_compare_and_swap(&first->next, &expected, first) && first->next == first);
  CHECK(gleaner_exchange(&first->next, nullptr) == first && !first->next);
  gleaner_store(&first->next, second);
  CHECK(first->next == second);
  CHECK(gleaner_copy(first, second, sizeof *first) == first && first->witness == second->witness);
  CHECK(gleaner_clear(first, sizeof *first) == first && all_bytes_are(first, 0, sizeof *first));
}
