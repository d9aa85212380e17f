// What one core can do at most. Prints the nanoseconds of one 64-byte vector operation, and of
// reading one cache line at a random place in a buffer of argv[1] bytes.
#include <sys/mman.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>

// The compiler would keep a vector that is wider than the registers in memory.
#if defined(__AVX512F__)
constexpr size_t kRegisterBytes = 64;
#elif defined(__AVX2__)
constexpr size_t kRegisterBytes = 32;
#else
constexpr size_t kRegisterBytes = 16;
#endif
constexpr size_t kParts = 64 / kRegisterBytes;  // of a line
typedef uint32_t Register __attribute__((vector_size(kRegisterBytes)));

// The least time of many short turns, over `count`. The result of `work` keeps it from vanishing.
template <class Work>
double Fastest(double count, Work work) {
  double least = 1e300;
  for (int turn = 0; turn < 200; ++turn) {
    const auto began = std::chrono::steady_clock::now();
    const Register result = work();
    asm volatile("" : : "m"(result) : "memory");
    const std::chrono::duration<double, std::nano> taken = std::chrono::steady_clock::now() - began;
    least = std::min(least, taken.count() / count);
  }
  return least;
}

int main(int, char** argv) {
  constexpr size_t kHugePage = 2 << 20, kCount = 1 << 15;
  const size_t lines = std::atol(argv[1]) / 64 + 8;
  const size_t bytes = (lines * 64 / kHugePage + 1) * kHugePage;
  Register* buffer = static_cast<Register*>(std::aligned_alloc(kHugePage, bytes));
  madvise(buffer, bytes, MADV_HUGEPAGE);
  for (size_t i = 0; i < lines * kParts; ++i) buffer[i] = Register{} + uint32_t(i);
  std::vector<uint32_t> places(kCount);
  std::mt19937 random(0);
  for (uint32_t& place : places) place = random() % lines * kParts;

  const double operation = Fastest(8 * kCount / kParts, [&] {
    Register a = buffer[0], b = buffer[1], c = buffer[2], d = buffer[3];
    Register e = buffer[4], f = buffer[5], g = buffer[6], h = buffer[7];
    for (size_t i = 0; i < kCount; ++i) {
      a += b, c += d, e += f, g += h;
      b ^= a, d ^= c, f ^= e, h ^= g;
    }
    return b ^ d ^ f ^ h;
  });
  const double line = Fastest(kCount, [&] {
    Register even{}, odd{};
    for (size_t i = 0; i < kCount; i += 2) {
      for (size_t part = 0; part < kParts; ++part) {
        even ^= buffer[places[i] + part], odd += buffer[places[i + 1] + part];
      }
    }
    return even ^ odd;
  });
  std::printf("%g %g\n", operation, line);
}
