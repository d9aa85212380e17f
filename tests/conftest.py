import gc
import os
import signal
import tempfile

import jax
import pytest

from experiments.common import small_problems
from jpamc.kernels.native import library
from tests.support import DATA

# The library must work under the strictest of these settings, and on a mesh.
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", 8)
jax.config.update("jax_numpy_rank_promotion", "raise")
# Tracing makes millions of objects that stay, and the default of 700 scans them again and again.
gc.set_threshold(50_000, 20, 100)
# A background job ignores SIGINT, and so would the processes that tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    """Compiling is most of the suite's time, so workers and subprocesses share their programs."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["JPAMC_CACHE"] = folder.name


def pytest_make_parametrize_id(val, argname):
    """Workers must name the tests alike, and bytes can hold the time, as gzip's and zip's do."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def data():
    """The benchmark instances, which are not part of the project."""
    if not DATA.is_dir():
        pytest.skip(f"needs the benchmark instances in {DATA} (or set JPAMC_DATA)")
    return DATA


@pytest.fixture(params=["native", "xla"])
def backend(request):
    return request.param


@pytest.fixture
def builds():
    found, reason = library.survey()
    assert found, reason
    return found


@pytest.fixture
def annealing():
    """Switches the exact search off, which would otherwise solve every small problem."""
    with small_problems.without_exact_search():
        yield


@pytest.fixture(params=["exact search", "annealing"])
def exact_search(request):
    if request.param == "annealing":
        request.getfixturevalue("annealing")
    return request.param == "exact search"
