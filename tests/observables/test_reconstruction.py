import numpy as np
import pytest

from finco_mpi import InputError, find_branches, reached_in_real_time, reconstruct
from tests.observables import exact
from tests.observables.exact import column


def test_stored_trajectories_sum_to_psi(morse, filtered, small_pieces):
    for result in (morse, filtered):
        np.testing.assert_allclose(reconstruct(result, -1), result.psi[-1], atol=1e-5)


@pytest.mark.parametrize("method", ["finco", "herman-kluk"])
def test_any_other_grid_gives_the_exact_packet(solved, method):
    overrides = "output.times=1", "output.trajectories=true", "output.x.points=5"
    result = solved("harmonic", f'method.name="{method}"', *overrides)
    x = np.random.default_rng(1).uniform(-12, 12, 300)
    np.testing.assert_allclose(reconstruct(result, 0, x=x), exact.harmonic_psi(x, 1), atol=3e-3)
    assert not reconstruct(result, 0, x=[1e4]).any()


@pytest.mark.parametrize("change", [{"sigma": -1.25, "nu": -40}, {"sigma": -5, "nu": -10}])
def test_other_filters_give_what_a_run_with_them_gives(solved, filtered, change):
    base = "morse-filters", "output.periods=[0.5, 1]"
    fresh = solved(*base, *(f"method.filters.{name}={value}" for name, value in change.items()))
    assert abs(fresh.psi[1] - filtered.psi[1]).max() > 0.01
    np.testing.assert_allclose(reconstruct(filtered, 1, filters=change), fresh.psi[1], atol=1e-4)


def test_branches_sum_to_the_whole(morse, small_pieces):
    branches = find_branches(morse, 1)
    count = len(branches.probability)
    parts = [reconstruct(morse, 1, keep=branches.label == number) for number in range(count)]
    np.testing.assert_allclose(sum(parts), morse.psi[1], atol=1e-5)
    assert np.linalg.norm(parts[0]) > 5 * np.linalg.norm(parts[-1])
    assert np.all(np.diff(branches.probability) <= 0)


def test_each_branch_holds_its_own_root_of_the_exact_orbit(morse):
    branches, t = find_branches(morse, 1), morse.t[1]
    q0, q, p = (column(morse, 1, name) for name in ("q0", "q", "p"))
    count = np.sum(branches.probability > 1e-3)
    miss = abs(q) + 5 * abs(p.imag)
    roots = q0[[np.where(branches.label == n, miss, np.inf).argmin() for n in range(count)]]
    for _ in range(20):  # Newton's method for q(t) = 0
        here, beside = (exact.morse_exponential(z, t) for z in (roots, roots + 1e-8))
        roots = roots - (here - 1) * 1e-8 / (beside - here)
    np.testing.assert_allclose(exact.morse_exponential(roots, t), 1, atol=1e-8)
    assert 9 <= len(np.unique(roots.round(5))) == count <= 13  # the paper shows 11
    nearest = np.where(branches.label < 0, np.inf, abs(q0 - roots[:, None])).argmin(axis=1)
    assert branches.label[nearest].tolist() == list(range(count))


def test_a_harmonic_well_has_one_branch_that_real_time_reaches(harmonic):
    branches = find_branches(harmonic, 0)
    assert branches.probability == pytest.approx([1], abs=5e-3)
    assert reached_in_real_time(harmonic, 0)[branches.label == 0].all()


def test_real_time_marks_agree_with_the_exact_orbit(morse, small_pieces):
    rows = np.flatnonzero(column(morse, 1, "weight"))
    rows = rows[:: len(rows) // 300]
    q0, q = column(morse, 1, "q0")[rows], column(morse, 1, "q")[rows]
    same_sheet = abs(exact.morse_in_real_time(q0, morse.t[1]) - q) < np.pi / exact.BETA
    assert 0.1 < same_sheet.mean() < 0.9
    assert np.mean(reached_in_real_time(morse, 1)[rows] == same_sheet) > 0.99


def test_real_time_suffices_for_half_a_period_only(filtered):
    early, late = (
        np.linalg.norm(reconstruct(filtered, i, keep=~reached_in_real_time(filtered, i)))
        / np.linalg.norm(filtered.psi[i])
        for i in (0, 1)
    )
    assert early < 0.02 < 0.1 < late


@pytest.mark.parametrize(
    ("index", "options", "complaint"),
    [
        (2, {}, "no time of index 2"),
        (0.5, {}, "whole number"),
        (0, {"x": [0, np.nan]}, "finite real"),
        (0, {"x": []}, "finite real"),
        (0, {"keep": [0, 1]}, "one Boolean for each"),
        (0, {"filters": {"mu": 1}}, "no 'mu'"),
        (0, {"filters": {"nu": np.nan}}, "must be a number"),
    ],
)
def test_bad_requests_are_refused(filtered, index, options, complaint):
    with pytest.raises(InputError, match=complaint):
        reconstruct(filtered, index, **options)


def test_results_that_lack_the_data_are_refused(solved, harmonic):
    with pytest.raises(InputError, match="was not made with them"):
        reconstruct(harmonic, 0, filters={"nu": -20})
    for analyse in (reconstruct, find_branches, reached_in_real_time):
        with pytest.raises(InputError, match=r"output\.trajectories = true"):
            analyse(solved("harmonic", "output.times=0"), 0)
        with pytest.raises(InputError, match="made by split-operator"):
            analyse(solved("harmonic", exact.SPLIT, "output.times=0"), 0)


@pytest.mark.slow
def test_carried_modes_give_back_their_projection(solved):
    result = solved(
        "harmonic",
        'system={coordinates=["x", "y"], potential="x^2 / 2 + y^2 + 0.1 * x * y"}',
        "initial={q0=[2, 0], gamma=[0.5, 0.7]}",
        "output.times=[2]",
        "output.trajectories=true",
    )
    np.testing.assert_allclose(reconstruct(result, 0), result.projection[0], atol=1e-6)
    with pytest.raises(InputError, match="one coordinate"):
        find_branches(result, 0)
