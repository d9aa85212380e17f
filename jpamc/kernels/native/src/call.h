// What a kernel sees of a call from XLA: checked arrays, options, and threads to spread tasks over.
// Only dispatch.cc includes XLA's headers, which are slow to compile.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <type_traits>

// Kernels index with what they are given, so they check it first.
#define JPAMC_REQUIRE(condition)             \
  if (!(condition)) throw ::jpamc::BadCall { \
      "jpamc: expected " #condition          \
    }

// Defines the entry point that Python calls by `name`. Its body follows, and reads `call`.
#define JPAMC_KERNEL(name)                                             \
  static void Run_##name(::jpamc::Call&);                              \
  static const bool name##_known = ::jpamc::Enrol(#name, &Run_##name); \
  static void Run_##name(::jpamc::Call& call)

// Marks a routine that the host calls through ctypes, outside of any JAX program.
#define JPAMC_EXPORT extern "C" __attribute__((visibility("default")))

namespace jpamc {

struct BadCall {
  const char* message;
};

// An element type: 'i', 'u' or 'f', and its bytes.
struct Element {
  char kind;
  int bytes;

  template <class T>
  bool Is() const {
    return bytes == sizeof(T) &&
           kind == (std::is_floating_point_v<T> ? 'f' : (std::is_signed_v<T> ? 'i' : 'u'));
  }
};

template <class T>
struct Array {
  T* data;
  Element element;
  int rank;
  const int64_t* shape;

  int64_t Size(int axis = 0) const { return shape[axis]; }
  int64_t Count() const {
    int64_t count = 1;
    for (int axis = 0; axis < rank; ++axis) count *= shape[axis];
    return count;
  }
  template <class As>
  Array<As> Typed(int wanted_rank) const {
    JPAMC_REQUIRE(element.Is<std::remove_const_t<As>>() && rank == wanted_rank);
    return {static_cast<As*>(data), element, rank, shape};
  }
};

// Operands and results are handed out in the order in which Python lists them.
class Call {
 public:
  virtual Array<void> AnyOperand() = 0;
  virtual Array<void> AnyResult() = 0;
  virtual int32_t Option(const char* name) const = 0;
  virtual void Schedule(std::function<void()> work) = 0;

  template <class T>
  Array<const T> Operand(int rank) {
    return AnyOperand().Typed<const T>(rank);
  }
  template <class T>
  Array<T> Result(int rank) {
    return AnyResult().Typed<T>(rank);
  }
  // The next result, holding the next operand. Where Python aliases them nothing is copied.
  template <class T>
  Array<T> InPlace(int rank) {
    const auto from = Operand<T>(rank);
    const auto to = Result<T>(rank);
    JPAMC_REQUIRE(std::equal(from.shape, from.shape + rank, to.shape));
    if (from.data != to.data) std::copy_n(from.data, from.Count(), to.data);
    return to;
  }

 protected:
  ~Call() = default;
};

bool Enrol(const char* name, void (*run)(Call&));

// Whether all values are from 0 to limit - 1.
template <class T>
bool AllBelow(const T* values, int64_t count, int64_t limit) {
  std::make_unsigned_t<T> largest = 0;
  for (int64_t i = 0; i < count; ++i) largest = std::max<decltype(largest)>(largest, values[i]);
  return count == 0 || largest < limit;
}

}  // namespace jpamc
