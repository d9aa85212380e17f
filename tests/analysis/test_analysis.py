import numpy as np
import pytest
import scipy.spatial

import jpamc
from jpamc import analysis


def test_two_parts_fold_the_distance():
    labels = np.random.RandomState(0).randint(0, 2, (9, 30))
    plain = scipy.spatial.distance.pdist(labels, "hamming")
    np.testing.assert_allclose(analysis.hamming_distances(labels), np.minimum(plain, 1 - plain))


@pytest.mark.parametrize("k", [3, 8])
def test_more_parts_take_the_best_relabelling(k):
    first = np.arange(80) % k
    second = (first + 2) % k
    third = np.append((second[:4] + 1) % k, second[4:])
    np.testing.assert_allclose(
        analysis.hamming_distances([first, second, third], k), [0, 0.05, 0.05]
    )


def test_lineages():
    np.testing.assert_allclose(
        analysis.lineages([[0, 1, 2, 3], [1, 1, 1, 3]]), [[0.25] * 4, [0, 0.75, 0, 0.25]]
    )


def test_time_to_solution():
    assert analysis.time_to_solution([2, 3, 4]).seconds == pytest.approx(4)  # Certain: one run.
    half = analysis.time_to_solution([1, 1, 500, np.inf])
    assert (half.seconds, half.cutoff, half.success) == (
        pytest.approx(np.log(0.01) / np.log(0.5)),
        1,
        0.5,
    )
    assert analysis.time_to_solution([np.inf] * 3).seconds == np.inf


def test_the_interval_covers_an_exponential_s_closed_form():
    found = analysis.time_to_solution(
        1 + np.random.RandomState(0).exponential(1, 500), resamples=200
    )
    assert found.low < 1 + np.log(100) < 1.1 * found.high < 2 * found.low


def test_overlaps_leave_out_related_pairs():
    spins = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, 1, 1, -1], [-1, -1, 1, 1]])
    assert analysis.overlaps(spins).tolist() == [0.5, -1]
    assert analysis.overlaps(spins, [0, 0, 0, 3]).tolist() == [-1]
    assert analysis.overlaps([[0, 1, 2], [0, 2, 1]], k=3).tolist() == [0]
    with pytest.raises(jpamc.InputError, match="one family"):
        analysis.overlaps(spins, [2, 2, 2, 2])


def test_a_sample_of_spins_is_accepted():
    samples = jpamc.sample(jpamc.ising(np.ones(20), None), beta=0.5, steps=10)
    assert analysis.overlaps(samples).mean() == pytest.approx(np.tanh(0.5) ** 2, abs=0.04)
    as_labels = analysis.hamming_distances(samples.assignments[:9] < 0)
    np.testing.assert_array_equal(analysis.hamming_distances(samples.assignments[:9]), as_labels)
