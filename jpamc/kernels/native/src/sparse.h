// What the sparse sweep kernels share: their arguments, and a thread's copy of its replicas.
#pragma once

#include "graph.h"
#include "parallel.h"
#include "scratch.h"
#include "sweeps.h"

namespace jpamc {

struct SparseSweeps : Sweeps {
  explicit SparseSweeps(Call& call) : Sweeps(call), graph(ReadGraph(call, sites)) {
    const auto counts = call.Operand<int32_t>(1), slacks = call.Operand<int32_t>(1);
    const auto reals = call.Operand<float>(1);
    JPAMC_REQUIRE(counts.Size() == sites && slacks.Size() == sites && reals.Size() == 2);
    JPAMC_REQUIRE(AllBelow(slacks.data, sites, rule == kMetropolis ? 1 << 30 : 1));
    JPAMC_REQUIRE(planes == 32 - __builtin_clz(graph.states - 1));
    leading = counts.data, slack = slacks.data;
    bool rows_hold = true;
    for (int site = 0; site < graph.free; ++site) {
      rows_hold &= uint32_t(leading[site]) <= uint32_t(graph.Degree(site));
    }
    JPAMC_REQUIRE(rows_hold);
    beta = reals.data[0], gamma = reals.data[1];
  }

  Graph graph;
  const int32_t* leading;  // [free]: see SparseModel in model/arrays.py
  const int32_t* slack;    // [free]: added to each site's threshold by the Metropolis rule
  float beta, gamma;

  // Tasks are `width` words wide, and aligned in the whole population to stay within a block.
  int Tasks(int width) const { return (first_word % width + words + width - 1) / width; }
  int FirstWordOf(int task, int width) const { return (first_word / width + task) * width; }
  bool Holds(int word) const { return word >= first_word && word < first_word + words; }
  uint32_t* Row(int word, int plane) const {
    return spins + (size_t(word - first_word) * planes + plane) * sites;
  }
  int32_t* EnergyOf(int word) const { return energy + size_t(word - first_word) * 32; }
};

// Sweeps the population. A Kernel has a kWidth in words, and Run(first_word) sweeps so many.
template <class Kernel, class... More>
void RunSparse(Call& call, const SparseSweeps& job, More... more) {
  ParallelFor(call, job.threads, job.Tasks(Kernel::kWidth), [&] {
    return [&job, kernel = std::make_unique<Kernel>(job, more...)](int task) {
      kernel->Run(job.FirstWordOf(task, Kernel::kWidth));
    };
  });
}

// kWords words of every site, stored [site, plane, word] so that one load gets a neighbour.
template <int kWords>
class Slab {
 public:
  Slab(const SparseSweeps& job, Scratch& scratch, int copies = 1)
      : job_(job),
        sites_((job.graph.free + job.graph.states + 7) / 8 * 8),
        data_(scratch.Take<uint32_t>(size_t(sites_) * job.planes * kWords * copies)) {}

  int sites() const { return sites_; }
  Words<kWords>* data() const { return reinterpret_cast<Words<kWords>*>(data_); }
  // Words from `count` on are left out.
  void Read(int first_word, int count = kWords) { Copy<true>(first_word, count); }
  void Write(int first_word, int count = kWords) { Copy<false>(first_word, count); }

 private:
  template <bool kRead>
  void Copy(int first_word, int count) {
    const size_t stride = size_t(job_.planes) * kWords;
    for (int plane = 0; plane < job_.planes; ++plane) {
      uint32_t* rows[kWords];
      for (int w = 0; w < kWords; ++w) {
        rows[w] =
            w < count && job_.Holds(first_word + w) ? job_.Row(first_word + w, plane) : nullptr;
      }
      for (int site = 0; site < sites_; site += 8) {
        for (int w = 0; w < kWords; w += 8) {
          CopyTile<kRead>(rows + w, site, data_ + site * stride + plane * kWords + w, stride);
        }
      }
    }
  }

  template <bool kRead>
  static JPAMC_INLINE void CopyTile(uint32_t** rows, int site, uint32_t* corner, size_t stride) {
    Words<8> tile[8];
    JPAMC_UNROLL
    for (int i = 0; i < 8; ++i) {
      if (!kRead) tile[i] = Load<Words<8>>(corner + i * stride);
      if (kRead) tile[i] = rows[i] ? Load<Words<8>>(rows[i] + site) : Words<8>{};
    }
    Transpose(tile);
    JPAMC_UNROLL
    for (int i = 0; i < 8; ++i) {
      if (kRead) Store(corner + i * stride, tile[i]);
      if (!kRead && rows[i]) Store(rows[i] + site, tile[i]);
    }
  }

  const SparseSweeps& job_;
  const int sites_;
  uint32_t* const data_;
};

}  // namespace jpamc
