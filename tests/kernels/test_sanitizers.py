"""The C++ under AddressSanitizer and UBSan, on the cases of the back-end test."""

import functools
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import jax
import pytest

from tests.support import ROOT, finish, start

SCRIPT = """
import ctypes, sys
import jax, numpy as np
import jpamc
from jpamc.kernels import noise
from jpamc.kernels.native import library
from jpamc.kernels.registry import kernel_for
from tests import support
from tests.anneal import test_coefficients
from tests.kernels import test_host_anneals, test_kernels, test_merge, test_programs
from tests.presolve import test_integer_programs

usual = library._open
library._open = lambda build: ctypes.CDLL(sys.argv[1]) if usual(build) else None
for make, k, dense, _, settings in test_kernels.CASES.values():
    model = jpamc.make_model(jpamc.maxcut(make(), k), dense=dense)
    settings = {"replicas": 70, "order": "colour", "rule": "gibbs", **settings}
    config = jpamc.Config.paper("pamc", k, sweeps=2, backend="native", **settings)
    sweeps = noise.Sweeps(
        *(np.uint32(1), np.int32(0), np.int32(3), np.int32(0), np.float32(0.1), np.float32(1)),
        *(config.replicas, config.rule, config.order == "random", config.slack_at(0)),
    )
    spins = np.zeros((-(-config.replicas // 32), model.planes, model.sites), np.uint32)
    sweep = kernel_for(model, config.rule).sweep
    backend = config.kernels(model)
    jax.block_until_ready(support.jit(lambda *x: sweep(backend, *x, sweeps))(spins, model))
test_coefficients.test_disorder_under_vmap_anneals_as_the_bit_sliced_kernel_does()
for k, rule in ((3, "softmax"), (3, "cascade"), (5, "metropolis")):
    jpamc.sample(jpamc.maxcut(support.MIXED, k), 1.0, steps=2, rule=rule, fixed={0: 1})
torus = jpamc.generate("torus:5x5")
jpamc.solve(torus, method="augmented", steps=50, sweeps=1, beta_range=(2, 3), fixed={1: 0})
test_merge.test_a_merge_never_worsens_and_both_versions_agree(3)
test_kernels.test_the_native_colouring_is_rustworkx_s()
for k in (2, 3):
    test_host_anneals.test_a_border_anneal_ends_at_the_balanced_optimum_and_scores_it_right(k)
    test_host_anneals.test_cold_lone_sweeps_end_at_a_local_optimum(k)
test_host_anneals.test_clusters_are_connected_and_keep_to_their_class_and_size()
for case in test_programs.CASES:
    test_programs.swept("native", 2, *test_programs.prepared(case)[1:])
test_integer_programs.test_walks_find_the_optimum_and_count_it_right(1, 8)
test_integer_programs.test_walks_find_the_optimum_and_count_it_right(33, 1)
print("clean")
"""


def test_the_kernels_are_clean_under_sanitizers(tmp_path):
    if not os.environ.get("JPAMC_SANITIZE"):
        pytest.skip("compiles for a while; set JPAMC_SANITIZE=1, as .ci/run does")
    built = tmp_path / "sanitized.so"
    options = "-std=c++17 -O0 -shared -fPIC -march=native -w -fvisibility=hidden"
    options += " -fsanitize=address,undefined -fno-sanitize-recover=all"
    folder = ROOT / "jpamc/kernels/native/src"
    includes = ["-I", folder, "-isystem", jax.ffi.include_dir()]
    compiler, sources = ["g++", *options.split(), *includes], sorted(folder.rglob("*.cc"))
    header = tmp_path / "common.h"  # Reading these takes longer than compiling most kernels.
    header.write_text('#include <cmath>\n#include "parallel.h"\n#include "simd.h"\n')
    subprocess.run([*compiler, "-x", "c++-header", header], check=True)
    with ThreadPoolExecutor(2) as pool:
        commands = ([*compiler, "-include", header, "-c", source] for source in sources)
        list(pool.map(functools.partial(subprocess.run, cwd=tmp_path, check=True), commands))
    subprocess.run([*compiler, *tmp_path.glob("*.o"), "-o", built], check=True)
    runtimes = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    environment = {
        "LD_PRELOAD": " ".join(runtimes),
        "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0",
    }
    assert finish(start("-c", SCRIPT, built, env=environment)) == "clean\n"
