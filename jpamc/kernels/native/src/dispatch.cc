// The one handler that XLA knows. It finds a kernel by name and hands it the call.
#include <map>
#include <new>
#include <string_view>

#include "call.h"
#include "parallel.h"
#include "xla/ffi/api/ffi.h"

namespace jpamc {
namespace {

namespace ffi = xla::ffi;

std::map<std::string_view, void (*)(Call&)>& Kernels() {
  static std::map<std::string_view, void (*)(Call&)> kernels;
  return kernels;
}

Array<void> View(const ffi::AnyBuffer& buffer) {
  const ffi::DataType type = buffer.element_type();
  char kind = '?';
  if (type == ffi::S8 || type == ffi::S16 || type == ffi::S32) kind = 'i';
  if (type == ffi::U8 || type == ffi::U16 || type == ffi::U32) kind = 'u';
  if (type == ffi::F32) kind = 'f';
  const auto shape = buffer.dimensions();
  return {
      buffer.untyped_data(), {kind, int(ffi::ByteWidth(type))}, int(shape.size()), shape.begin()};
}

class XlaCall final : public Call {
 public:
  XlaCall(ffi::ThreadPool& pool, ffi::RemainingArgs& operands, ffi::RemainingRets& results,
          ffi::Dictionary& options)
      : pool_(pool), operands_(operands), results_(results), options_(options) {}

  Array<void> AnyOperand() override {
    auto operand = operands_.get<ffi::AnyBuffer>(operands_taken_++);
    JPAMC_REQUIRE(operand.has_value());
    return View(*operand);
  }
  Array<void> AnyResult() override {
    auto result = results_.get<ffi::AnyBuffer>(results_taken_++);
    JPAMC_REQUIRE(result.has_value());
    return View(**result);
  }
  int32_t Option(const char* name) const override {
    const auto option = options_.get<int32_t>(name);
    JPAMC_REQUIRE(option.has_value());
    return *option;
  }
  void Schedule(std::function<void()> work) override { pool_.Schedule(std::move(work)); }

 private:
  ffi::ThreadPool& pool_;
  ffi::RemainingArgs& operands_;
  ffi::RemainingRets& results_;
  ffi::Dictionary& options_;
  size_t operands_taken_ = 0, results_taken_ = 0;
};

// One of the calls that `vmap` has joined. Each array has the batch's axes first, and an operand
// that is the same along one of them has size 1 there.
class MemberCall final : public Call {
 public:
  MemberCall(XlaCall whole, Array<void> batch, int64_t member, int threads)
      : whole_(whole), batch_(batch), member_(member), threads_(threads) {}

  Array<void> AnyOperand() override { return Own(whole_.AnyOperand()); }
  Array<void> AnyResult() override { return Own(whole_.AnyResult()); }
  int32_t Option(const char* name) const override {
    return std::string_view(name) == "threads" ? threads_ : whole_.Option(name);
  }
  void Schedule(std::function<void()> work) override { whole_.Schedule(std::move(work)); }

 private:
  Array<void> Own(Array<void> all) const {
    JPAMC_REQUIRE(all.rank >= batch_.rank);
    Array<void> own{all.data, all.element, all.rank - batch_.rank, all.shape + batch_.rank};
    int64_t stride = own.Count() * own.element.bytes, rest = member_;
    for (int axis = batch_.rank - 1; axis >= 0; rest /= batch_.Size(axis--)) {
      JPAMC_REQUIRE(all.Size(axis) == 1 || all.Size(axis) == batch_.Size(axis));
      own.data = static_cast<char*>(own.data) + rest % all.Size(axis) * stride;
      stride *= all.Size(axis);
    }
    return own;
  }

  XlaCall whole_;
  const Array<void> batch_;  // Only its shape counts.
  const int64_t member_;
  const int threads_;
};

// Shares the threads among a batch's members, which is better than sharing each member's replicas.
void RunBatch(void (*kernel)(Call&), XlaCall& call, Array<void> batch) {
  JPAMC_REQUIRE(batch.Count() < 1 << 30);
  const int members = batch.Count(), threads = call.Option("threads");
  const int each = (threads + members - 1) / std::max(members, 1);
  std::atomic<const char*> fault{nullptr};
  ParallelFor(call, threads, members, [&] {
    return [&](int member) {
      try {
        MemberCall own(call, batch, member, each);
        kernel(own);
      } catch (const BadCall& error) {
        fault = error.message;
      }
    };
  });
  if (fault) throw BadCall{fault};
}

ffi::Error Dispatch(ffi::ThreadPool pool, ffi::RemainingArgs operands, ffi::RemainingRets results,
                    ffi::Dictionary options) {
  try {
    const auto name = options.get<std::string_view>("kernel");
    JPAMC_REQUIRE(name.has_value() && Kernels().count(*name));
    XlaCall call(pool, operands, results, options);
    const auto kernel = Kernels().at(*name);
    Array<void> batch = XlaCall(call).AnyResult();
    batch.rank -= call.Option("first_result_rank");
    JPAMC_REQUIRE(batch.rank >= 0);
    if (batch.rank == 0) {
      kernel(call);
    } else {
      RunBatch(kernel, call, batch);
    }
  } catch (const BadCall& error) {
    return ffi::Error::InvalidArgument(error.message);
  } catch (const std::bad_alloc&) {
    return {ffi::ErrorCode::kResourceExhausted, "jpamc: out of memory"};
  }
  return ffi::Error::Success();
}

}  // namespace

bool Enrol(const char* name, void (*run)(Call&)) { return Kernels().emplace(name, run).second; }

}  // namespace jpamc

#pragma GCC visibility push(default)
XLA_FFI_DEFINE_HANDLER_SYMBOL(
    jpamc_dispatch, jpamc::Dispatch,
    xla::ffi::Ffi::Bind().Ctx<xla::ffi::ThreadPool>().RemainingArgs().RemainingRets().Attrs());

extern "C" int jpamc_api_version() { return 1000 * XLA_FFI_API_MAJOR + XLA_FFI_API_MINOR; }
#pragma GCC visibility pop
