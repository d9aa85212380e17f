// The library's entry points: each checks its operands, picks a kernel and spreads it over threads.
// This file is compiled once for each instruction set.
#include <string>

#include "cluster.h"
#include "colouring.h"
#include "dense.h"
#include "gather.h"
#include "merge.h"
#include "one_hot.h"
#include "parallel.h"
#include "potts.h"
#include "unit.h"
#include "weighted.h"

#define JPAMC_REQUIRE(condition) \
  if (!(condition)) return ffi::Error::InvalidArgument("jpamc: expected " #condition)
#define JPAMC_RETURN_IF_ERROR(call) \
  if (ffi::Error error = (call); error.failure()) return error

namespace jpamc {
namespace {

namespace ffi = xla::ffi;
using Ints = ffi::BufferR1<ffi::S32>;
using Spins = ffi::BufferR3<ffi::U32>;
using Noise = ffi::BufferR2<ffi::F32>;
using Labels = ffi::BufferR2<ffi::U8>;

enum Arithmetic : int32_t { kUnit, kInt16, kInt32, kPotts };
// The places in the `control` operand of a sweep.
enum Control { kFree, kSeed, kFirstSweep, kSweeps, kFirstWord, kReplicas, kControlSize };

template <class Buffer>
int64_t Size(const Buffer& buffer, int axis = 0) {
  return buffer.dimensions()[axis];
}

template <class T>
bool AllBelow(const T* values, int64_t count, int64_t limit) {
  std::make_unsigned_t<T> largest = 0;
  for (int64_t i = 0; i < count; ++i) largest = std::max<decltype(largest)>(largest, values[i]);
  return count == 0 || largest < limit;
}

// Gives `to` the contents of `from`. With aliasing they are one buffer already.
template <class Buffer>
ffi::Error Inherit(const Buffer& from, Buffer& to) {
  JPAMC_REQUIRE(from.dimensions() == to.dimensions());
  if (from.typed_data() != to.typed_data()) {
    std::copy_n(from.typed_data(), from.element_count(), to.typed_data());
  }
  return ffi::Error::Success();
}

ffi::Error CheckGraph(Ints start, Ints neighbours, Ints weights, const Graph& graph,
                      int64_t sites) {
  JPAMC_REQUIRE(graph.states >= 2 && graph.states <= kMostStates);
  JPAMC_REQUIRE(graph.free >= 0 && graph.free <= sites - graph.states);
  JPAMC_REQUIRE(Size(start) == sites + 1 && Size(neighbours) == Size(weights));
  bool sorted = graph.start[0] == 0;
  for (int site = 0; site < graph.free; ++site)
    sorted &= graph.start[site] <= graph.start[site + 1];
  JPAMC_REQUIRE(sorted && graph.start[graph.free] <= Size(neighbours));
  JPAMC_REQUIRE(AllBelow(graph.neighbours, graph.start[graph.free], graph.free + graph.states));
  return ffi::Error::Success();
}

ffi::Error CheckSweeps(Spins spins, Noise noise, Ints control, Ints energy) {
  JPAMC_REQUIRE(Size(control) == kControlSize && Size(spins, 2) % 32 == 0);
  JPAMC_REQUIRE(Size(noise) >= 1 && Size(noise, 1) == kPoolSize);
  JPAMC_REQUIRE(Size(energy) == 32 * Size(spins));
  const int32_t first_word = control.typed_data()[kFirstWord];
  JPAMC_REQUIRE(first_word >= 0 && first_word + Size(spins) < (1 << 25));
  return ffi::Error::Success();
}

template <class Kernel>
ffi::Error RunSparse(ffi::ThreadPool& pool, int threads, const SparseSweeps& job) {
  return ParallelFor(pool, threads, job.Tasks(Kernel::kWidth), [&] {
    return [&job, kernel = std::make_unique<Kernel>(job)](int task) {
      kernel->Run(job.FirstWordOf(task, Kernel::kWidth));
    };
  });
}

template <int kWords, bool kSigned>
ffi::Error RunUnitKernel(ffi::ThreadPool& pool, int threads, const SparseSweeps& job) {
  if (job.graph.states == 2) return RunSparse<UnitKernel<kWords, 2, kSigned>>(pool, threads, job);
  if (job.graph.states == 3) return RunSparse<UnitKernel<kWords, 3, kSigned>>(pool, threads, job);
  return RunSparse<OneHotKernel<kWords, kSigned>>(pool, threads, job);
}

template <int kWords>
ffi::Error RunUnitAt(ffi::ThreadPool& pool, int threads, const SparseSweeps& job) {
  if (NeedsSigns(job, kWords)) return RunUnitKernel<kWords, true>(pool, threads, job);
  return RunUnitKernel<kWords, false>(pool, threads, job);
}

ffi::Error RunUnit(ffi::ThreadPool& pool, int threads, const SparseSweeps& job) {
  bool rows_fit = true;
  for (int site = 0; site < job.graph.free; ++site) {
    const uint32_t degree = job.graph.Degree(site);
    rows_fit &= degree + job.slack[site] <= kLargestUnitDegree;
    rows_fit &= uint32_t(job.positives[site]) <= degree;
  }
  JPAMC_REQUIRE(rows_fit && int64_t(job.sites) * job.graph.states <= 1 << 28);
  // Half-width vectors serve best when full ones would leave a thread idle.
  if (job.Tasks(kWidestWords) < threads || job.words <= 8) return RunUnitAt<8>(pool, threads, job);
  return RunUnitAt<kWidestWords>(pool, threads, job);
}

ffi::Error SweepSparse(ffi::ThreadPool pool, Spins spins, Ints start, Ints neighbours, Ints weights,
                       Ints positives, Ints slack, Noise noise, Ints control,
                       ffi::BufferR1<ffi::F32> reals, ffi::Result<Spins> swept,
                       ffi::Result<Ints> energy, int32_t arithmetic, int32_t states, int32_t rule,
                       bool random_order, int32_t threads) {
  JPAMC_RETURN_IF_ERROR(CheckSweeps(spins, noise, control, *energy));
  JPAMC_RETURN_IF_ERROR(Inherit(spins, *swept));
  const int32_t* c = control.typed_data();
  const Graph graph{start.typed_data(), neighbours.typed_data(), weights.typed_data(), c[kFree],
                    states};
  const int words = Size(spins), planes = Size(spins, 1), sites = Size(spins, 2);
  JPAMC_RETURN_IF_ERROR(CheckGraph(start, neighbours, weights, graph, sites));
  JPAMC_REQUIRE(Size(positives) == sites && Size(slack) == sites && Size(reals) == 2);
  JPAMC_REQUIRE(AllBelow(slack.typed_data(), sites, rule == kMetropolis ? 1 << 30 : 1));
  JPAMC_REQUIRE(planes == 32 - __builtin_clz(states - 1));
  JPAMC_REQUIRE(rule >= kGibbs && rule <= kCascade && (rule != kCascade || states == 3));
  const SparseSweeps job{graph,
                         positives.typed_data(),
                         slack.typed_data(),
                         swept->typed_data(),
                         energy->typed_data(),
                         words,
                         planes,
                         sites,
                         c[kFirstWord],
                         noise.typed_data(),
                         uint32_t(c[kSeed]),
                         c[kFirstSweep],
                         c[kSweeps],
                         Rule(rule),
                         random_order,
                         reals.typed_data()[0],
                         reals.typed_data()[1]};
  if (arithmetic == kPotts) return RunSparse<PottsKernel>(pool, threads, job);
  JPAMC_REQUIRE(rule == kGibbs || rule == kMetropolis);
  if (arithmetic == kUnit) {
    JPAMC_REQUIRE(rule == kMetropolis || states == 2 || (states == 3 && Size(noise) == 3));
    return RunUnit(pool, threads, job);
  }
  JPAMC_REQUIRE(states == 2 && (arithmetic == kInt16 || arithmetic == kInt32));
  if (arithmetic == kInt16) return RunSparse<WeightedKernel<int16_t>>(pool, threads, job);
  return RunSparse<WeightedKernel<int32_t>>(pool, threads, job);
}

template <class T, class Entry>
ffi::Error RunDense(ffi::ThreadPool& pool, int threads, int replicas, const DenseSweeps& job) {
  return ParallelFor(pool, threads, replicas, [&] {
    return [kernel = std::make_unique<DenseKernel<T, Entry>>(job)](int task) { kernel->Run(task); };
  });
}

ffi::Error SweepDense(ffi::ThreadPool pool, Spins spins, ffi::AnyBuffer matrix, Ints linear,
                      Noise noise, Ints control, ffi::Result<Spins> swept, ffi::Result<Ints> energy,
                      ffi::ResultBufferR2<ffi::S32> fields, int32_t arithmetic, bool random_order,
                      int32_t threads) {
  JPAMC_RETURN_IF_ERROR(CheckSweeps(spins, noise, control, *energy));
  JPAMC_RETURN_IF_ERROR(Inherit(spins, *swept));
  const int32_t* c = control.typed_data();
  const int sites = Size(spins, 2);
  const bool narrow = arithmetic == kInt16, packed = matrix.element_type() == ffi::U32;
  JPAMC_REQUIRE(Size(spins, 1) == 1 && sites % kDenseBlock == 0 && Size(linear) == sites);
  JPAMC_REQUIRE(c[kFree] >= 0 && c[kFree] <= sites && (narrow || arithmetic == kInt32));
  JPAMC_REQUIRE(packed || matrix.element_type() == ffi::S16 ||
                (matrix.element_type() == ffi::S32 && !narrow));
  JPAMC_REQUIRE(matrix.dimensions().size() == 2 && Size(matrix) == sites);
  JPAMC_REQUIRE(Size(matrix, 1) == (packed ? sites / 32 : sites));
  const int first_replica = 32 * c[kFirstWord];
  const int replicas = std::clamp<int64_t>(int64_t(c[kReplicas]) - first_replica, 0, Size(*energy));
  JPAMC_REQUIRE(Size(*fields, 1) == sites && (Size(*fields) == 0 || Size(*fields) >= replicas));
  std::fill_n(energy->typed_data(), energy->element_count(), 0);
  std::fill_n(fields->typed_data(), fields->element_count(), 0);
  std::vector<uint32_t> rows(size_t(replicas) * (sites / 32));
  const DenseSweeps job{matrix.untyped_data(),
                        linear.typed_data(),
                        c[kFree],
                        sites,
                        swept->typed_data(),
                        rows.data(),
                        energy->typed_data(),
                        Size(*fields) ? fields->typed_data() : nullptr,
                        first_replica,
                        noise.typed_data(),
                        uint32_t(c[kSeed]),
                        c[kFirstSweep],
                        c[kSweeps],
                        random_order};
  auto* run = narrow ? RunDense<int16_t, int16_t> : RunDense<int32_t, int16_t>;
  if (matrix.element_type() == ffi::S32) run = RunDense<int32_t, int32_t>;
  if (packed) run = narrow ? RunDense<int16_t, void> : RunDense<int32_t, void>;
  JPAMC_RETURN_IF_ERROR(run(pool, threads, replicas, job));
  for (int replica = 0; replica < replicas; ++replica) {
    Deposit(rows.data() + size_t(replica) * (sites / 32), replica % 32, sites,
            swept->typed_data() + size_t(replica / 32) * sites);
  }
  return ffi::Error::Success();
}

ffi::Error Gather(ffi::ThreadPool pool, Spins spins, Ints parents, ffi::Result<Spins> children,
                  int32_t threads) {
  JPAMC_REQUIRE(Size(*children, 1) == Size(spins, 1) && Size(*children, 2) == Size(spins, 2));
  JPAMC_REQUIRE(Size(spins, 2) % 32 == 0 && Size(parents) == 32 * Size(*children));
  JPAMC_REQUIRE(AllBelow(parents.typed_data(), Size(parents), 32 * Size(spins)));
  const size_t length = Size(spins, 1) * Size(spins, 2);
  // Waking a thread costs more than copying a small population.
  if (children->size_bytes() < (256 << 10)) threads = 1;
  return ParallelFor(pool, threads, Size(*children), [&] {
    return [&](int word) {
      GatherWord(spins.typed_data(), length, parents.typed_data() + 32 * word,
                 children->typed_data() + word * length);
    };
  });
}

ffi::Error Cluster(ffi::ThreadPool pool, Labels labels, Ints start, Ints neighbours, Ints weights,
                   ffi::BufferR0<ffi::S32> free, ffi::BufferR1<ffi::U32> seeds,
                   ffi::Result<Labels> moved, int32_t states, int32_t trials, int32_t threads) {
  const Graph graph{start.typed_data(), neighbours.typed_data(), weights.typed_data(),
                    *free.typed_data(), states};
  JPAMC_RETURN_IF_ERROR(CheckGraph(start, neighbours, weights, graph, Size(labels, 1)));
  JPAMC_RETURN_IF_ERROR(Inherit(labels, *moved));
  JPAMC_REQUIRE(Size(seeds) == Size(labels));
  JPAMC_REQUIRE(AllBelow(labels.typed_data(), labels.element_count(), states));
  return ParallelFor(pool, threads, Size(labels), [&] {
    return [&](int row) {
      MoveCluster(graph, seeds.typed_data()[row], trials,
                  moved->typed_data() + row * Size(labels, 1));
    };
  });
}

}  // namespace
}  // namespace jpamc

// Only what follows is visible outside the library.
#pragma GCC visibility push(default)
using namespace jpamc;

// clang-format off
XLA_FFI_DEFINE_HANDLER_SYMBOL(jpamc_sweep_sparse, SweepSparse, ffi::Ffi::Bind()
    .Ctx<ffi::ThreadPool>()
    .Arg<Spins>().Arg<Ints>().Arg<Ints>().Arg<Ints>().Arg<Ints>().Arg<Ints>()
    .Arg<Noise>().Arg<Ints>().Arg<ffi::BufferR1<ffi::F32>>()
    .Ret<Spins>().Ret<Ints>()
    .Attr<int32_t>("arithmetic").Attr<int32_t>("states").Attr<int32_t>("rule")
    .Attr<bool>("random_order").Attr<int32_t>("threads"));

XLA_FFI_DEFINE_HANDLER_SYMBOL(jpamc_sweep_dense, SweepDense, ffi::Ffi::Bind()
    .Ctx<ffi::ThreadPool>()
    .Arg<Spins>().Arg<ffi::AnyBuffer>().Arg<Ints>().Arg<Noise>().Arg<Ints>()
    .Ret<Spins>().Ret<Ints>().Ret<ffi::BufferR2<ffi::S32>>()
    .Attr<int32_t>("arithmetic").Attr<bool>("random_order").Attr<int32_t>("threads"));

XLA_FFI_DEFINE_HANDLER_SYMBOL(jpamc_gather, Gather, ffi::Ffi::Bind()
    .Ctx<ffi::ThreadPool>()
    .Arg<Spins>().Arg<Ints>()
    .Ret<Spins>()
    .Attr<int32_t>("threads"));

XLA_FFI_DEFINE_HANDLER_SYMBOL(jpamc_cluster, Cluster, ffi::Ffi::Bind()
    .Ctx<ffi::ThreadPool>()
    .Arg<Labels>().Arg<Ints>().Arg<Ints>().Arg<Ints>()
    .Arg<ffi::BufferR0<ffi::S32>>().Arg<ffi::BufferR1<ffi::U32>>()
    .Ret<Labels>()
    .Attr<int32_t>("states").Attr<int32_t>("trials").Attr<int32_t>("threads"));
// clang-format on

// Merges each donor, under each of its renamings, into `labels`. regions.py checks the arrays.
extern "C" void jpamc_merge(const int32_t* start, const int32_t* neighbours, const double* weights,
                            int free, int states, double tolerance, const uint8_t* donors,
                            int donor_count, const uint8_t* renamings, int renaming_count,
                            uint32_t seed, uint8_t* labels) {
  Merger merger({start, neighbours, weights, free, states}, tolerance, labels);
  for (size_t turn = 0; turn < size_t(donor_count) * renaming_count; ++turn) {
    merger.Take(donors + turn / renaming_count * free, renamings + turn * states, Hash(seed, turn));
  }
}

extern "C" void jpamc_colour(const int32_t* start, const int32_t* neighbours, const int32_t* order,
                             int count, int32_t* colours) {
  ColourGreedily(start, neighbours, order, count, colours);
}

extern "C" int jpamc_api_version() { return 1000 * XLA_FFI_API_MAJOR + XLA_FFI_API_MINOR; }

// 2 where this processor can run the AVX-512 build, 1 for the AVX2 build, else 0.
extern "C" int jpamc_cpu_level() {
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return 0;
  return 1 + (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
              __builtin_cpu_supports("avx512dq"));
#else
  return 0;
#endif
}
#pragma GCC visibility pop
