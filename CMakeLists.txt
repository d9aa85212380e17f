# Builds the native kernels: one library for each instruction set, from one object for each kernel.
cmake_minimum_required(VERSION 3.20)
project(jpamc LANGUAGES NONE)

set(JPAMC_BUILDS "$ENV{JPAMC_BUILDS}")  # all (the default), host or none; see BUILD_NOTES.md
set(sources "${CMAKE_CURRENT_SOURCE_DIR}/jpamc/kernels/native/src")

if(JPAMC_BUILDS STREQUAL "none")
  return()
elseif(NOT JPAMC_BUILDS MATCHES "^(all|host|)$")
  message(FATAL_ERROR "JPAMC_BUILDS must be all, host or none; got ${JPAMC_BUILDS}")
endif()

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER OR WIN32)
  set(notice "jpamc: found no C++17 compiler for its kernels, so it will use its slower xla back end")
  message(WARNING "${notice}")
  # pip hides the output of a build that succeeds.
  execute_process(COMMAND sh -c "echo '${notice}' > /dev/tty" ERROR_QUIET)
  unset(CMAKE_CXX_COMPILER CACHE)
  return()
endif()
enable_language(CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_SHARED_MODULE_PREFIX "")
set(CMAKE_SHARED_MODULE_SUFFIX ".so")
# -O3 takes several times as long to compile, for no gain. Only simple loops are left to vectorise.
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -ftree-vectorize -fno-tree-slp-vectorize")
# Without contraction, floating-point results are the same in every build.
add_compile_options(-ffp-contract=off -fno-trapping-math)
add_compile_options(-Wno-psabi -Wno-uninitialized -Wno-attributes -Wno-ignored-attributes)
include_directories("${sources}")

set(portable_flags "")
set(avx2_flags -mavx2 -mbmi -mbmi2)
set(avx512_flags ${avx2_flags} -mavx512f -mavx512bw -mavx512vl -mavx512dq -mprefer-vector-width=512)
set(builds portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$")
  list(APPEND builds avx2 avx512)
endif()
if(JPAMC_BUILDS STREQUAL "host")
  try_run(level compiled "${CMAKE_BINARY_DIR}/probe" "${sources}/probe.cc"
          COMPILE_DEFINITIONS -DJPAMC_PROBE_MAIN)
  list(GET builds ${level} builds)
endif()

find_package(Python REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import importlib.util as u; print(u.find_spec('jaxlib').submodule_search_locations[0])"
  OUTPUT_VARIABLE jaxlib OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
add_library(dispatch OBJECT "${sources}/dispatch.cc")
target_compile_options(dispatch PRIVATE -O1)  # It does no arithmetic, and this is much sooner.
target_include_directories(dispatch SYSTEM PRIVATE "${jaxlib}/include")

add_library(_probe MODULE "${sources}/probe.cc")
install(TARGETS _probe DESTINATION jpamc/kernels/native)

# The last in this order are the slowest to compile, so they start first.
file(GLOB kernels CONFIGURE_DEPENDS "${sources}/kernels/*.cc")
list(REVERSE kernels)
foreach(build IN LISTS builds)
  add_library(_${build} MODULE ${kernels} $<TARGET_OBJECTS:dispatch>)
  target_compile_options(_${build} PRIVATE ${${build}_flags})
  # Reading these takes longer than compiling the smaller kernels.
  target_precompile_headers(_${build} PRIVATE "${sources}/simd.h" "${sources}/parallel.h" <cmath>)
  install(TARGETS _${build} DESTINATION jpamc/kernels/native)
endforeach()
