"""A flow that looks up its spines in charts, and flies only the last few steps of each."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, sqrt
from typing import Any

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.kernels.functions import polynomial
from finco_mpi.kernels.jit import compiled, helper
from finco_mpi.trajectories.charts import Charts, draw_charts, longest_period
from finco_mpi.trajectories.contours import follow_true_tangent
from finco_mpi.trajectories.flow import EndPoints, Flow
from finco_mpi.trajectories.folding import LOOP, add_loops
from finco_mpi.trajectories.integrator import Batch, Integrator
from finco_mpi.trajectories.state import PHASE, TIME, Leg, Status

# Of the squares, in widths 1/√γ of the packet. Small ones are needed near a separatrix.
# They are the survey's own, so that its later probes seldom need new charts.
SIDES = 0.35 / 2 ** np.arange(1, 7)
TELLING_LEVEL = 3  # of SIDES. A larger square's pilot may fail just for being far off the ridge
FEW_SQUARES = 12  # cost as much to draw as one, so their finer ones are drawn with them
# In the tolerance of the sum. Both are last terms, which overstate the error tenfold or more.
CHART_ERROR, LAST_STEPS_ERROR = 0.3, 0.1
LAST_STEPS_TERMS = 8  # their error is not repeated with every loop, so they may be rough
# In place of a chart's number. A slow orbit does not come round twice, so folding is no gain.
NO_CHART, SLOW = -1, -2


class Atlas:
    """Charts are drawn when first needed. Each depends on its square alone, so ranks agree."""

    def __init__(self, flow: Flow, tolerance: float) -> None:
        self.flow, self.tolerance, whole = flow, tolerance, flow.integrator
        self.last_steps = Integrator(
            whole.system, whole.scales, LAST_STEPS_ERROR * tolerance, terms=LAST_STEPS_TERMS
        )
        self.sides = SIDES / sqrt(flow.manifold.gamma)
        self.numbers: dict[tuple[float, complex], int] = {}  # by side and centre
        self.charts: Any = None  # all so far. Its stations end in room for more

    def find(self, q0: Complexes, latest: Reals) -> tuple[Integers, Complexes]:
        """For each q0, the first chart that is good until its latest time, and its place there."""
        found, places = np.full(len(q0), NO_CHART), np.zeros(len(q0), complex)
        left, energy = np.flatnonzero(np.isfinite(q0)), self.flow.manifold.energy
        for side in self.sides:
            if not len(left):
                break
            centre = self._centres(q0[left], side)
            chart = self._numbers(q0[left], centre, side)
            error = self.charts.error[chart] + self.charts.drift[chart] * latest[left]
            good = error < CHART_ERROR * self.tolerance
            is_slow = 2 * self.charts.period[chart] > latest[left]
            found[left] = np.where(good, chart, np.where(is_slow, SLOW, NO_CHART))
            places[left] = (q0[left] - centre) / side
            # Above a pilot that never came round, no smaller square would have a chart either.
            going = ~good
            lost = np.flatnonzero(self.charts.period[chart] > longest_period(self.flow.integrator))
            if len(lost) and side <= self.sides[TELLING_LEVEL]:
                own, pilot = energy(q0[left[lost]]), energy(centre[lost])
                going[lost] = own.real <= pilot.real
            left = left[going]
        return found, places

    def look_up(self, charts: Integers, places: Complexes, rows: Integers, times: Reals) -> Batch:
        """The states at the last station before each time. Those with no chart are left blank."""
        integrator, stations = self.flow.integrator, self.charts.stations
        loops = np.zeros(len(charts), LOOP)
        states, laps = np.zeros((len(rows), stations.shape[1]), complex), np.zeros(len(rows))
        _read_loops(self.charts.loops, charts, places, loops.view(complex).reshape(len(charts), -1))
        rows, bounds = rows.copy(), np.append(0, np.cumsum(self.charts.counts))
        _read_stations(stations, bounds, charts, places, loops, rows, times.copy(), states, laps)
        add_loops(
            states, loops, rows, laps, integrator.system.mass, integrator.scales.matched_gamma
        )
        return Batch(states, np.where(charts[rows] < 0, Status.OFF_SHEET, Status.ARRIVED))

    def _centres(self, q0: Complexes, side: float) -> Complexes:
        origin = self.flow.manifold.centre
        place = ((q0 - origin) / side).view(float)
        return np.asarray(origin + side * (np.floor(place) + 0.5).view(complex))

    def _numbers(self, q0: Complexes, centres: Complexes, side: float) -> Integers:
        is_first = np.append(True, centres[1:] != centres[:-1])  # neighbours come in runs
        keys = [(side, centre) for centre in centres[is_first].tolist()]
        missing = {key: i for i, key in enumerate(keys) if key not in self.numbers}
        if missing:
            new = list(missing)
            if len(new) <= FEW_SQUARES:
                strays = q0[is_first][list(missing.values())]
                for finer in self.sides[self.sides < side]:
                    new += [(finer, centre) for centre in self._centres(strays, finer).tolist()]
            self._draw([key for key in new if key not in self.numbers])
        return np.array([self.numbers[key] for key in keys])[np.cumsum(is_first) - 1]

    def _draw(self, squares: list[tuple[float, complex]]) -> None:
        sides, centres = map(np.array, zip(*squares, strict=True))
        with np.errstate(all="ignore"):
            drawn = draw_charts(self.flow, self.last_steps, centres, sides)
        self.charts = _joined(self.charts, drawn) if self.charts else drawn
        self.numbers |= {key: i for i, key in enumerate(squares, len(self.numbers))}


@dataclass(frozen=True, kw_only=True)
class ChartedFlow(Flow):
    atlas: Atlas

    def spine(self, q0: Complexes, rows: Integers, times: Reals, gamma: float) -> EndPoints:
        latest, matched = np.zeros(len(q0)), self.integrator.scales.matched_gamma
        np.maximum.at(latest, rows, times - self.start)
        if not np.isfinite(q0).any():
            return super().spine(q0, rows, times, gamma)
        charts, places = self.atlas.find(q0, latest)
        stops = self.atlas.look_up(charts, places, rows, times)
        self.atlas.last_steps.advance(stops, Leg.GUIDED, times, matched)
        follow_true_tangent(stops.states, matched, gamma)
        for kind in (NO_CHART, SLOW):
            if len(pairs := np.flatnonzero(charts[rows] == kind)):
                starts, owners = np.unique(rows[pairs], return_inverse=True)
                flow = replace(self.atlas.flow, fold=kind != SLOW)
                flown = flow.spine(q0[starts], owners, times[pairs], gamma)
                stops.states[pairs], stops.status[pairs] = flown.states, flown.status
        return EndPoints(stops, gamma)

    def spur(self, spine: EndPoints, times: Reals, stray: float = inf) -> EndPoints:
        return Flow(self.atlas.last_steps, self.manifold).spur(spine, times, stray)


def can_be_charted(flow: Flow) -> bool:
    """Whether it is a plain flow that folds."""
    is_plain = type(flow) is Flow and not (flow.paper_phase or flow.integrator.system.is_driven)
    return is_plain and flow.guided and flow.fold


def charted(flow: Flow, tolerance: float) -> ChartedFlow:
    return ChartedFlow(**vars(flow), atlas=_atlas(flow, tolerance))


_atlas = lru_cache(maxsize=16)(Atlas)  # one serves all times and widths


def _joined(old: Charts, new: Charts) -> Charts:
    """Stations take megabytes, so their store doubles rather than being copied each time."""
    stations, used, count = old.stations, old.counts.sum(), len(new.stations)
    if len(stations) < used + count:
        stations = np.empty((2 * used + count, *stations.shape[1:]), complex)
        stations[:used] = old.stations[:used]
    stations[used : used + count] = new.stations
    names = vars(old).keys() - {"stations"}
    return Charts(stations, **{n: np.concatenate([vars(old)[n], vars(new)[n]]) for n in names})


@helper
def _read(polynomials: Complexes, place: complex, values: Complexes) -> None:
    for column in range(len(values)):
        values[column] = polynomial(polynomials[column], place)


@compiled
def _read_loops(loops: Complexes, charts: Integers, places: Complexes, values: Complexes) -> None:
    for i in range(len(charts)):
        if charts[i] >= 0:
            _read(loops[charts[i]], places[i], values[i])


@compiled
def _read_stations(
    stations: Complexes,
    bounds: Integers,
    charts: Integers,
    places: Complexes,
    loops: Any,
    rows: Integers,
    times: Reals,
    states: Complexes,
    laps: Reals,
) -> None:
    """Count the whole loops before each time, and find the station within the last by bisection."""
    for i in range(len(rows)):
        chart, place, loop = charts[rows[i]], places[rows[i]], loops[rows[i]]
        if chart >= 0:
            laps[i] = np.floor((times[i] - loop["start"].real) / loop["period"].real)
            within = times[i] - laps[i] * loop["period"].real
            before, after = bounds[chart], bounds[chart + 1]
            while after - before > 1:
                between = (before + after) >> 1
                if polynomial(stations[between, TIME], place).real <= within:
                    before = between
                else:
                    after = between
            _read(stations[before], place, states[i])
            states[i, PHASE] = states[i, PHASE].real
