"""The FINCO integral over the cells of a survey."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import log

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.kernels.functions import square_norm
from finco_mpi.kernels.synthesis import Grid
from finco_mpi.methods.finco.cubature import HIGHEST_ORDER, quarters
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.probe import HEAD_START
from finco_mpi.methods.finco.records import Cells
from finco_mpi.methods.finco.samples import Sampler, Samples
from finco_mpi.methods.finco.selection import Selection, bare_weights
from finco_mpi.trajectories.state import Status
from finco_mpi.work import Share, Stage, Table

FAILURES = (Status.SINGULARITY, Status.OVERFLOW, Status.STEP_LIMIT)
LOSSES = (Status.STRAYED, Status.OFF_SHEET, *FAILURES)
KEPT = -1
_CAUSE_OF = np.array([LOSSES.index(status) if status in LOSSES else KEPT for status in Status])
_IS_FAILURE = np.array([status in FAILURES for status in Status])
FAINTER = (
    log(HEAD_START) + 1
)  # e-folds below the plane's depth, past which no cell has use for a node
BATCH_SAMPLES = 60_000  # their arrays then stay in the processor's cache
GOLDEN_SECTION = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class _Weighed:
    """All but `cause` is for the samples that arrived. A weight is zero if one was dropped."""

    cause: Integers  # for dropping each sample, as an index of `Integral.causes`; or KEPT
    arrived: Samples
    correction: Complexes
    bare: Complexes  # the weight before selection
    factors: dict[str, Complexes]  # on it: "psi", the selection's own, and then its doubts


@dataclass(frozen=True, eq=False)
class Integral:
    plane: Plane
    selection: Selection
    grid: Grid

    @property
    def causes(self) -> tuple[str, ...]:
        """For dropping a trajectory. Each is counted under the first that applies."""
        lost = (status.name.lower() for status in LOSSES)
        return *lost, *self.selection.causes, "not_finite", "off_grid"

    def stage(self, cells: Cells) -> Stage:
        """Sums "psi", changes of it that measure its errors, and "dropped" by time and cause."""
        # A scattered sample of the cells is done again, with a rule one order higher.
        stride = int(np.clip(len(cells) // 100, 2, 16))
        checked = np.arange(len(cells)) * GOLDEN_SECTION % 1 < 1 / stride
        return self._stage("sum", replace(cells, check=checked * np.sqrt(stride)), self._sum)

    def record_stage(self, cells: Cells, labels: dict[str, int]) -> Stage:
        """Yields the table of samples, with a constant column for each label."""
        return self._stage("record", cells, partial(self._record, labels))

    def _stage(self, name: str, cells: Cells, task: Callable[[Cells], Share]) -> Stage:
        def work(rows: Reals) -> Share:
            batch = Cells.from_rows(rows)
            large, load = batch.order > HIGHEST_ORDER, _load(batch)
            later = ~large & (np.cumsum(load) - load > 2 * BATCH_SAMPLES)
            pieces, now = quarters(batch[large]), batch[~large & ~later]
            more = (replace(pieces, order=(pieces.order + 1) // 2) + batch[later]).to_rows()
            with np.errstate(all="ignore"):
                return replace(task(now) if len(now) else Share(), more=more)

        batch = int(BATCH_SAMPLES * len(cells) / max(_load(cells).sum(), 1))
        return Stage(name, cells.to_rows(), work, max(batch, 1))

    def _weigh(self, samples: Samples) -> _Weighed:
        plane, status = self.plane, samples.ends.status
        if not plane.paper_filters:
            faint = plane.log_weight(samples.ends) < -plane.depth - FAINTER
            status[samples.ends.arrived & faint] = Status.STRAYED
        cause, rows = _CAUSE_OF[status], np.flatnonzero(status == Status.ARRIVED)
        samples = samples[rows]
        ends = samples.ends
        selected = self.selection(samples.q0, samples.frames, ends)
        correction = plane.route.factor(samples.q0, ends, plane.times[samples.frames])
        bare = samples.area * bare_weights(ends) * correction
        removed = selected.removed | {
            "not_finite": ~np.isfinite(bare * selected.multiplier),
            "off_grid": ~self.grid.holds(ends.q_f, ends.p_f, ends.gamma),
        }
        for name, applies in reversed(removed.items()):
            cause[rows[applies]] = self.causes.index(name)
        kept, factors = cause[rows] == KEPT, {"psi": selected.multiplier, **selected.doubts}
        factors = {name: np.where(kept, factor, 0) for name, factor in factors.items()}
        correction, bare = np.where(kept, correction, 0), np.where(kept, bare, 0)
        return _Weighed(cause, samples, correction, bare, factors)

    def _sum(self, cells: Cells) -> Share:
        sampler, times, causes = Sampler(self.plane, cells), len(self.plane.times), len(self.causes)
        samples = sampler.sample(np.ones(len(cells), bool))
        main, finer = self._weigh(samples), self._weigh(sampler.sample(cells.check > 0, finer=1))
        coarse, fine = (
            part.factors["psi"] * cells.check[part.arrived.cell] for part in (main, finer)
        )
        sums = self._synthesise(main, main.factors | {"sampling_error": -coarse})
        sums["sampling_error"] += self._synthesise(finer, {"fine": fine})["fine"]
        entries = samples.frames * (1 + causes) + 1 + main.cause
        counts = np.bincount(entries, minlength=times * (1 + causes)).reshape(times, -1) + 0.0
        sums |= {"trajectories": sampler.spent, "samples": counts.sum(axis=1)}
        return Share(sums | {"dropped": counts[:, 1:]} | self._probabilities(samples, main))

    def _synthesise(self, weighed: _Weighed, factors: dict[str, Complexes]) -> Table:
        """One sum of coherent states for each set of factors on the bare weights."""
        ends, frames, times = weighed.arrived.ends, weighed.arrived.frames, len(self.plane.times)
        weights = np.column_stack([factor * weighed.bare for factor in factors.values()])
        sums = self.grid.sum(ends.q_f, ends.p_f, weights, ends.gamma, frames, times)
        return {name: sums[..., column] for column, name in enumerate(factors)}

    def _probabilities(self, samples: Samples, weighed: _Weighed) -> dict[str, Reals]:
        """A failed trajectory is taken to hold as much probability as the others of its cell."""
        kept, count = weighed.arrived, self.plane.per_time
        weight = weighed.bare * weighed.factors["psi"]
        probability = (
            square_norm(weight) / np.fmax(square_norm(kept.ends.xi_prime), 1e-300) / kept.area
        )
        failed = np.flatnonzero(_IS_FAILURE[samples.ends.status])
        typical = np.zeros(len(failed))
        if len(failed):
            group = samples.cell * len(self.plane.times) + samples.frames
            arrived = samples.ends.status == Status.ARRIVED
            held = np.bincount(group[arrived], probability, group.max() + 1)
            others = np.bincount(group) - np.bincount(group[failed], minlength=len(held))
            typical = (held / np.maximum(others, 1))[group[failed]]
        return {
            "kept_probability": count(kept.frames, probability),
            "failed_probability": count(samples.frames[failed], typical),
        }

    def _record(self, labels: dict[str, int], cells: Cells) -> Share:
        samples = Sampler(self.plane, cells).sample(np.ones(len(cells), bool))
        weighed, ends = self._weigh(samples), samples.ends
        names = ("q", "p", "z", "pz", "action", "kinetic_action", "phase")
        table: Table = {
            "t": self.plane.times[samples.frames],
            "q0": samples.q0,
            "area": samples.area,
        }
        table |= {"status": ends.status.astype(np.int8), "interpolated": samples.interpolated}
        table |= {name: getattr(ends, name).copy() for name in names}
        for name, values in (("multiplier", weighed.correction), ("weight", weighed.bare)):
            table[name] = np.zeros(len(samples.q0), complex)
            table[name][ends.status == Status.ARRIVED] = values * weighed.factors["psi"]
        table |= {name: np.full(len(samples.q0), label, np.int8) for name, label in labels.items()}
        return Share(trajectories=table)


def _load(cells: Cells) -> Integers:
    """The samples that each brings to a batch."""
    return np.asarray(np.minimum(cells.order, HIGHEST_ORDER) ** 2 * cells.schedule.sum(axis=1))
