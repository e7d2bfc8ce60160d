/* Leaks from a member of a template, called by a function that has no linkage name. */
namespace shop {
char *volatile lost;

template <typename Item> struct Basket {
  __attribute__((noinline)) static void add(const Item *, int count) {
    lost = new char[count]; /* allocation */
    lost = nullptr;
  }
};

__attribute__((noinline)) static void fill(int count) {
  Basket<long>::add(nullptr, count);
  lost = nullptr;
}
} // namespace shop

static volatile int wanted = 333;

extern "C" void start() {
  shop::fill(wanted);
  shop::lost = nullptr;
}
