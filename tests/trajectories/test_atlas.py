"""Spines that are looked up in charts, against Morse's closed form and against flights."""

from dataclasses import replace

import numpy as np
import pytest

from finco_mpi.trajectories.atlas import Atlas, ChartedFlow, can_be_charted
from tests.support.morse import CENTRE, GAMMA, PERIOD, Orbits, morse_flow

TOLERANCE = 1e-4


def fresh(flow):
    return ChartedFlow(**vars(flow), atlas=Atlas(flow, TOLERANCE))


def near_the_ridges(count):
    """Energies from deep in the well to above its rim."""
    random = np.random.default_rng(3)
    along, across = random.uniform(-1, 1, count), 0.003 * random.normal(size=count)
    return np.concatenate([CENTRE - 1 + along + 1j * across, 9.8 + across + 2.2j * along])


@pytest.mark.parametrize("periods", [0.3, 3.7, 40])
def test_end_points_are_those_of_a_flight(periods):
    flow, q0, t = morse_flow(), near_the_ridges(150), periods * PERIOD
    looked_up = fresh(flow)
    found, flown = (each.ends(q0, t, GAMMA, stray=10) for each in (looked_up, flow))
    near = flown.arrived & (flown.remoteness < 1)
    has_chart = looked_up.atlas.find(q0, np.full(len(q0), t))[0] >= 0
    assert (near & has_chart).sum() > 30 and not has_chart.all() and found.arrived[near].all()
    np.testing.assert_allclose(found.q[near], Orbits(q0[near]).q(t), atol=TOLERANCE)
    for name in ("p", "action", "kinetic_action", "phase"):
        np.testing.assert_allclose(
            *(getattr(e, name)[near] for e in (found, flown)), atol=TOLERANCE
        )
    np.testing.assert_allclose(found.xi_prime[near], flown.xi_prime[near], rtol=TOLERANCE)


def test_an_end_point_does_not_depend_on_what_was_asked_before_or_beside_it():
    flow, q0 = morse_flow(), near_the_ridges(20)
    together, one_by_one = fresh(flow).ends(q0, 9 * PERIOD, GAMMA, 10), fresh(flow)
    for i in range(len(q0) - 1, 0, -4):
        alone = one_by_one.ends(q0[[i]], 9 * PERIOD, GAMMA, 10)
        np.testing.assert_allclose(alone.states[0], together.states[i], rtol=1e-11, atol=1e-11)


def test_a_flow_that_does_not_fold_has_no_atlas():
    for change in ({"fold": False}, {"guided": False}, {"paper_phase": True}):
        assert can_be_charted(morse_flow()) and not can_be_charted(replace(morse_flow(), **change))
