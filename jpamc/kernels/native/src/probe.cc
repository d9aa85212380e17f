// Which build of the kernels this processor can run: 2 for AVX-512, 1 for AVX2, else 0.
// It is a library of its own, because merely loading a build can run its wide instructions.
extern "C" __attribute__((visibility("default"))) int jpamc_cpu_level() {
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return 0;
  return 1 + (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
              __builtin_cpu_supports("avx512dq"));
#else
  return 0;
#endif
}

#if defined(JPAMC_PROBE_MAIN)  // The build asks too, when it is to make only this machine's.
int main() { return jpamc_cpu_level(); }
#endif
