"""The FINCO integral over the cells of a survey."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from finco_mpi.arrays import Complexes, Mask, Reals
from finco_mpi.kernels.synthesis import Grid
from finco_mpi.methods.finco.cubature import HIGHEST_ORDER, quarters
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.records import Cells
from finco_mpi.methods.finco.samples import Sampler, Samples
from finco_mpi.methods.finco.selection import Selected, Selection, bare_weights
from finco_mpi.trajectories.state import Status
from finco_mpi.work import Share, Stage, Table

FAILURES = (Status.SINGULARITY, Status.OVERFLOW, Status.STEP_LIMIT)
LOSSES = (Status.STRAYED, Status.OFF_SHEET, *FAILURES)
BATCH_SAMPLES = 150_000  # bounds a rank's memory
GOLDEN_SECTION = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class _Weighed:
    samples: Samples
    selected: Selected
    correction: Complexes
    bare: Complexes  # the weight before selection
    dropped: dict[str, Mask]
    kept: Mask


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
            large = batch.order > HIGHEST_ORDER
            pieces = quarters(batch[large])
            more = replace(pieces, order=(pieces.order + 1) // 2).to_rows()
            with np.errstate(all="ignore"):
                return replace(Share() if large.all() else task(batch[~large]), more=more)

        frames = cells.schedule.sum() / max(len(cells), 1)
        each = frames * np.minimum(cells.order, HIGHEST_ORDER).max(initial=1) ** 2
        return Stage(name, cells.to_rows(), work, max(int(BATCH_SAMPLES / max(each, 1)), 1))

    def _weigh(self, samples: Samples) -> _Weighed:
        ends = samples.ends
        selected = self.selection(samples.q0, samples.frames, ends)
        correction = self.plane.route.factor(samples.q0, ends, self.plane.times[samples.frames])
        bare = samples.area * bare_weights(ends) * correction
        causes = {status.name.lower(): ends.status == status for status in LOSSES}
        causes |= selected.removed
        causes["not_finite"] = ~np.isfinite(bare * selected.multiplier)
        causes["off_grid"] = ~self.grid.holds(ends.q_f, ends.p_f, ends.gamma)
        kept, dropped = np.ones(len(bare), bool), {}
        for cause, applies in causes.items():
            dropped[cause], kept = applies & kept, kept & ~applies
        return _Weighed(samples, selected, correction, bare, dropped, kept)

    def _sum(self, cells: Cells) -> Share:
        sampler, check, count = Sampler(self.plane, cells), cells.check, self.plane.per_time
        main = self._weigh(sampler.sample(np.ones(len(cells), bool)))
        finer = self._weigh(sampler.sample(check > 0, finer=1))
        sums = self._synthesise(main, {"psi": main.selected.multiplier, **main.selected.doubts})
        coarse, fine = (
            self._synthesise(part, {"": part.selected.multiplier * check[part.samples.cell]})[""]
            for part in (main, finer)
        )
        frames = main.samples.frames
        sums |= {
            "sampling_error": fine - coarse,
            "trajectories": sampler.spent,
            "samples": count(frames),
        }
        sums["dropped"] = np.transpose(
            [count(frames[main.dropped[cause]]) for cause in self.causes]
        )
        return Share(sums | self._probabilities(main))

    def _synthesise(
        self, weighed: _Weighed, factors: dict[str, Complexes]
    ) -> dict[str, np.ndarray]:
        """One sum of coherent states for each set of factors on the bare weights."""
        ends, frames = weighed.samples.ends, weighed.samples.frames
        use = np.flatnonzero(weighed.kept & (next(iter(factors.values())) != 0))
        weights = np.column_stack([(factor * weighed.bare)[use] for factor in factors.values()])
        count = len(self.plane.times)
        sums = self.grid.sum(ends.q_f[use], ends.p_f[use], weights, ends.gamma, frames[use], count)
        return {name: sums[..., column] for column, name in enumerate(factors)}

    def _probabilities(self, weighed: _Weighed) -> dict[str, Reals]:
        """A failed trajectory is taken to hold as much probability as the others of its cell."""
        samples, count = weighed.samples, self.plane.per_time
        weight = abs(weighed.bare * weighed.selected.multiplier) / abs(samples.ends.xi_prime)
        probability = np.where(weighed.kept & (weight > 0), weight**2 / samples.area, 0)
        failed = np.any([weighed.dropped[status.name.lower()] for status in FAILURES], axis=0)
        group = samples.cell * len(self.plane.times) + samples.frames
        typical = np.bincount(group, probability) / np.maximum(np.bincount(group, ~failed), 1)
        return {
            "kept_probability": count(samples.frames, probability),
            "failed_probability": count(samples.frames, typical[group] * failed),
        }

    def _record(self, labels: dict[str, int], cells: Cells) -> Share:
        samples = Sampler(self.plane, cells).sample(np.ones(len(cells), bool))
        weighed, ends = self._weigh(samples), samples.ends
        kept, multiplier = weighed.kept, weighed.selected.multiplier
        names = ("q", "p", "z", "pz", "action", "kinetic_action", "phase")
        table: Table = {
            "t": self.plane.times[samples.frames],
            "q0": samples.q0,
            "area": samples.area,
        }
        table |= {"status": ends.status.astype(np.int8), "interpolated": samples.interpolated}
        table |= {name: getattr(ends, name).copy() for name in names}
        table["multiplier"] = np.where(kept, multiplier * weighed.correction, 0)
        table["weight"] = np.where(kept, multiplier * weighed.bare, 0)
        table |= {name: np.full(len(kept), label, np.int8) for name, label in labels.items()}
        return Share(trajectories=table)
