"""The threads of NumPy's and SciPy's linear algebra, during a search and after it."""

import functools

import networkx
import pytest
import threadpoolctl

import jpamc
from jpamc.exact.triangles import Relaxation
from jpamc.runtime import blas
from tests.support import finish, start

LISTING = """
import scipy.linalg, threadpoolctl
for library in threadpoolctl.threadpool_info():
    print(library["filepath"])
"""


@functools.cache
def files_of_numpy_and_scipy():
    """A new process lists them, since other tests import packages with a BLAS of their own."""
    return finish(start("-c", LISTING)).splitlines()


def thread_counts():
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    files = files_of_numpy_and_scipy()
    return {library["num_threads"] for library in libraries if library["filepath"] in files}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpoolctl.threadpool_limits(2, "blas"):
        if thread_counts() != {2}:
            pytest.skip("the threads of this BLAS cannot be set")
        yield


def test_branching_has_one_thread_and_the_caller_gets_its_own_back(monkeypatch):
    seen = set()
    advance = Relaxation.advance

    def watched(relaxation, steps):
        seen.update(thread_counts())
        advance(relaxation, steps)

    monkeypatch.setattr(Relaxation, "advance", watched)
    assert jpamc.solve(jpamc.maxcut(networkx.gnp_random_graph(45, 0.8, 0)), time_limit=120).proven
    assert seen == {1}
    assert thread_counts() == {2}


def test_a_search_that_fails_gives_them_back():
    def fail(progress):
        raise KeyError

    with pytest.raises(KeyError):
        jpamc.solve(jpamc.generate("random:300:3000"), time_limit=120, callback=fail)
    assert thread_counts() == {2}


def test_of_two_searches_that_overlap_the_later_gives_them_back():
    first = blas.one_thread()
    first.__enter__()
    with blas.one_thread():
        first.__exit__(None, None, None)
        assert thread_counts() == {1}
    assert thread_counts() == {2}
