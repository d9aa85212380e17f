import jax
import pytest

from jpamc.kernels.native import library
from tests.support import DATA

# The library must work under the strictest of these settings, and on a mesh.
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", 8)
jax.config.update("jax_numpy_rank_promotion", "raise")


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
