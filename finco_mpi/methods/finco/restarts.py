"""FINCO in stretches of half a period, for fields that defeat one unbroken flight.

A field folds the manifold again and again, and after a period or two no local rule tells which
branches count. Over half a period it is clear. So ψ is written as a sum of coherent states at the
end of each stretch, and each of them sets off with complex trajectories of its own.
"""

from collections import Counter
from functools import partial
from math import pi

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.estimates import trust
from finco_mpi.kernels.synthesis import Grid
from finco_mpi.methods.finco.expansion import Expansion, expand
from finco_mpi.methods.finco.model import Model
from finco_mpi.methods.finco.passes import FincoPass
from finco_mpi.trajectories.contours import follow_real_time
from finco_mpi.trajectories.flow import EndPoints
from finco_mpi.work import Frame, RunStage, Share, Stage, Tally, run_in_process

LOOSER = 6.0  # than the run's tolerance: the terms' sampling errors do not add up in phase
TRAJECTORIES_A_TERM = 3000  # a generous guess, for the budget


def solve_in_stretches(
    model: Model, times: Reals, gamma: float, budget: float, run_stage: RunStage
) -> tuple[dict[float, Frame], int]:
    """Frames for the times reached within the budget, and the trajectories spent in all."""
    length, origin = pi / model.landscape.scales.frequency, model.run.initial.position
    first = FincoPass(model, np.array([length]), gamma, run_stage)
    grid, frame = first.grid, first.frames(first.grid.x)[0]
    psi, spent, error = frame.psi, frame.trajectory_count, frame.diagnostics["error_estimate"]
    dropped, frames, restarts = Counter(frame.dropped), {}, 0
    while (start := (restarts + 1) * length) < times[-1]:
        terms = expand(grid, psi, gamma, origin)
        if terms is None or spent + TRAJECTORIES_A_TERM * len(terms.q) > budget:
            break
        restarts += 1
        end = min((restarts + 1) * length, times[-1])
        stops = np.union1d(times[(start < times) & (times < end)], [end])
        grid = _grid_ahead(model, terms, start, stops, gamma)
        tiles = np.column_stack(
            [terms.q, terms.p, terms.coefficients.real, terms.coefficients.imag]
        )
        work = partial(_propagate_terms, model, start, stops, gamma, grid)
        sums = run_stage(Stage(f"restart {restarts}", tiles, work, 4)).sums
        spent += int(sums["trajectories"].max())
        dropped.update({name.split()[1]: int(n.max()) for name, n in sums.items() if " " in name})
        errors = np.sqrt(error**2 + terms.residual**2 + sums["squared_error"])
        psi, error = sums["psi"][-1], errors[-1]
        for moment in np.flatnonzero(np.isin(stops, times)):
            t, there = stops[moment], sums["psi"][moment]
            signs = model.signs.of(t, grid, there, shifted=True)
            signs |= {"restart_error": errors[moment]}
            signs["error_estimate"], warnings = trust.verdict(signs)
            signs |= {"gamma_f": gamma, "restarts": restarts}
            shown = grid.resample(there, model.run.output.x)
            frames[t] = Frame({"psi": shown}, spent, signs, dict(dropped), warnings=warnings)
    return frames, spent


def _grid_ahead(model: Model, terms: Expansion, start: float, stops: Reals, gamma: float) -> Grid:
    """Holds the terms' central trajectories at each stop, with room for them to spread."""
    integrator = model.integrator
    centres = integrator.start(terms.q, terms.p, 2j * gamma, 0, start)
    rows, moments = np.divmod(np.arange(len(terms.q) * len(stops)), len(stops))
    ends = EndPoints(follow_real_time(integrator, centres, rows, stops[moments], gamma), gamma)
    q, p = (
        np.append(ends.q.real[ends.arrived], terms.q),
        np.append(ends.p.real[ends.arrived], terms.p),
    )
    return Grid.around(q.min(), q.max(), abs(p).max(), gamma)


def _propagate_terms(
    model: Model, start: float, stops: Reals, gamma: float, grid: Grid, tiles: Reals
) -> Share:
    tally, tolerance = Tally(), min(LOOSER * model.run.sampling.tolerance, 0.1)
    for q, p, real, imag in tiles:
        term = model.for_coherent_state(q, p, gamma, start, tolerance)
        frames = FincoPass(term, stops, gamma, run_in_process).frames(grid.x)
        estimates = np.array([frame.diagnostics["error_estimate"] for frame in frames])
        sums = {
            "psi": complex(real, imag) * np.array([frame.psi for frame in frames]),
            "squared_error": (real**2 + imag**2) * estimates**2,
            "trajectories": np.array([frame.trajectory_count for frame in frames]),
        }
        for cause in frames[0].dropped:
            sums[f"dropped {cause}"] = np.array([frame.dropped[cause] for frame in frames])
        tally.add(Share(sums))
    return Share(tally.sums)
