import numpy as np
from numpy import nan
from numpy.testing import assert_allclose

from hres.model.series import Series


def series(edges, values):
    return Series.from_edges(np.array(edges, dtype=float), np.array(values, dtype=float))


def means(of, edges):
    return of.means(np.array(edges, dtype=float))


def test_a_coarser_series_holds_and_a_finer_one_is_averaged_by_time():
    assert_allclose(means(series([0, 30, 60], [200, 800]), [0, 15, 30, 45, 60]), [200, 200, 800, 800])
    assert_allclose(means(series([0, 10, 60], [6, 12]), [0, 60]), [11])


def test_a_step_that_is_not_wholly_covered_has_no_value():
    gappy = series([0, 10, 20, 30], [1, nan, 0])
    assert_allclose(means(gappy, [-5, 0, 5, 15, 20, 30, 40]), [nan, 1, nan, nan, 0, nan])
    assert_allclose(means(Series(), [0, 10]), [nan])


def test_a_period_holds_its_start_but_not_its_end():
    assert_allclose(series([0, 10, 20], [1, 2]).at(np.array([-1, 0, 10, 20])), [nan, 1, 2, nan])


def test_an_update_replaces_only_what_it_covers():
    updated = series([0, 20, 40], [1, 2]).updated(series([10, 25, 50, 60], [7, nan, 9]))
    assert_allclose(updated.at(np.array([5, 10, 24, 25, 45, 55])), [1, 7, 7, 2, nan, 9])


def test_a_part_is_cut_to_fit():
    part = series([0, 10, 20, 30], [1, 2, 3]).between(5, 20)
    assert (part.starts_s.tolist(), part.ends_s.tolist(), part.values.tolist()) == ([5, 10], [10, 20], [1, 2])
