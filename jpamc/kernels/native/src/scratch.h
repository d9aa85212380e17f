// Working memory that a thread keeps between calls, so that a step allocates nothing.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <new>
#include <vector>

namespace jpamc {

// Hands out uninitialised, cache-aligned arrays that live as long as it does. One a thread.
class Scratch {
 public:
  template <class T>
  T* Take(size_t count) {
    return static_cast<T*>(TakeBytes((count * sizeof(T) + 63) / 64 * 64));
  }

 private:
  // Not a template: all types must share the thread's one list of chunks.
  void* TakeBytes(size_t bytes) {
#if defined(__SANITIZE_ADDRESS__)
    // Separate allocations let the sanitizer see the end of each array.
    return own_.emplace_back(Allocate(64, bytes)).memory.get();
#else
    static thread_local std::vector<Chunk> chunks;
    for (; chunk_ < chunks.size() && used_ + bytes > chunks[chunk_].size; ++chunk_) used_ = 0;
    if (chunk_ == chunks.size()) {
      chunks.push_back(Allocate(kHugePage, std::max(bytes, 2 * kHugePage)));
    }
    char* start = static_cast<char*>(chunks[chunk_].memory.get()) + used_;
    used_ += bytes;
    return start;
#endif
  }

  static constexpr size_t kHugePage = 2 << 20;

  struct Chunk {
    std::unique_ptr<void, void (*)(void*)> memory;
    size_t size;
  };

  static Chunk Allocate(size_t alignment, size_t bytes) {
    bytes = (std::max<size_t>(bytes, 1) + alignment - 1) / alignment * alignment;
    void* memory = nullptr;
    if (posix_memalign(&memory, alignment, bytes) != 0) throw std::bad_alloc();
#if defined(MADV_HUGEPAGE)
    // Neighbours are read at random: small pages would miss the TLB and collide in the L2 cache.
    if (alignment == kHugePage) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return {{memory, std::free}, bytes};
  }

  std::vector<Chunk> own_;
  size_t chunk_ = 0, used_ = 0;
};

}  // namespace jpamc
