// Spreads tasks over XLA's thread pool.
#pragma once

#include <atomic>
#include <memory>
#include <new>
#include <thread>

#include "call.h"

namespace jpamc {

// Runs tasks 0 ... count - 1 on up to `threads` threads. Each thread that gets a task
// calls make() once, and then the result with each of its tasks.
//
// The caller takes tasks too and waits only for those already started. So it cannot deadlock when
// the pool is busy, and the step goes on in the thread whose cache it has warmed.
template <class Make>
void ParallelFor(Call& call, int threads, int count, Make make) {
  struct Progress {
    std::atomic<int> next{0}, finished{0};
    std::atomic<bool> failed{false};
  };
  const auto progress = std::make_shared<Progress>();
  // A helper that starts late finds no task, and so never follows its reference to `make`.
  const auto work = [progress, count, &make] {
    int task = progress->next++, taken = 0;
    if (task >= count) return;
    try {
      auto run = make();
      for (; task < count; task = progress->next++, ++taken) run(task);
    } catch (const std::bad_alloc&) {
      progress->failed = true;
      for (; task < count; task = progress->next++) ++taken;
    }
    progress->finished += taken;
  };
  for (int helper = 1; helper < std::min(threads, count); ++helper) call.Schedule(work);
  work();
  for (int waits = 0; progress->finished < count; ++waits) {
    if (waits < 10000) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    }
  }
  if (progress->failed) throw std::bad_alloc();
}

}  // namespace jpamc
