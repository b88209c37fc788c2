"""Run a method's stages over the ranks, saving and restoring them as the watch demands."""

import logging
import operator
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from finco_mpi.errors import FincoError
from finco_mpi.parallel.communicator import Communicator
from finco_mpi.parallel.dealing import round_seconds, worth_dealing
from finco_mpi.parallel.rounds import Hand
from finco_mpi.parallel.stopping import Stopped, Urge, Watch
from finco_mpi.progress import Progress
from finco_mpi.storage.checkpoint import Checkpoint, Group, OpenGroup, SavedStage
from finco_mpi.storage.spool import Piece, Spool, TrajectorySpool
from finco_mpi.work import Method, Stage, Table, Totals

log = logging.getLogger(__name__)


@dataclass
class Solver:
    """Solves groups of times into a checkpoint. Every rank has one and calls it alike."""

    world: Communicator
    checkpoint: Checkpoint
    watch: Watch
    progress: Progress
    keep_trajectories: bool

    def __post_init__(self) -> None:
        self._trajectories = TrajectorySpool(self.checkpoint.folder)
        self._queues = Spool(self.checkpoint.folder, "queue")
        self._advanced = False  # a stop waits for this, so that every restart gets further
        self._saved = OpenGroup()
        self._stages: list[SavedStage] = []

    def solve(self, method: Method, groups: list[Group]) -> None:
        finished = self.world.on_root(lambda: [self.checkpoint.is_finished(g) for g in groups])
        remaining = [group for group, done in zip(groups, finished, strict=True) if not done]
        total = sum(len(group.times) for group in groups)
        done = total - sum(len(group.times) for group in remaining)
        if done and self.world.rank == 0:
            log.info("Resuming: %d of %d %s times are saved", done, total, groups[0].series)
        with self.progress.series(groups[0].series, done, total):
            for group in remaining:
                if self.world.merge(self._urge(), max) is Urge.STOP:
                    raise self._stopped()
                self._solve_group(method, group)
                self.progress.times_done(len(group.times))

    def _solve_group(self, method: Method, group: Group) -> None:
        self._saved = self.world.on_root(lambda: self.checkpoint.load_open(group))
        self._stages = []
        self._trajectories.begin(group.times)
        frames = method.solve(group.times.copy(), lambda stage: self._run_stage(group, stage))
        pieces = self._secure_trajectories()
        self.world.on_root(lambda: self.checkpoint.save_finished(group, frames, pieces))
        self._advanced = True
        self.watch.mark_saved()

    def _run_stage(self, group: Group, stage: Stage) -> Totals:
        saved = self._saved_stage(stage)
        if saved is not None and saved.queue is None:
            totals = saved.totals
        else:
            totals = self._work_off(group, stage, self._take_hand(stage, saved))
        # Copied, because the method may go on to change its totals in place.
        kept = deepcopy(totals) if self.world.rank == 0 else Totals({}, {})
        self._stages.append(SavedStage(_label(stage), kept))
        return totals

    def _work_off(self, group: Group, stage: Stage, hand: Hand) -> Totals:
        while (census := hand.census(self._urge())).waiting:
            self.progress.round(stage.name, census.waiting)
            if census.urge is not Urge.GO_ON:
                self._save(group, stage, hand)
            if census.urge is Urge.STOP:
                raise self._stopped()
            if worth_dealing(census.queues, census.tile_seconds):
                hand.deal(census)
            seconds = round_seconds(census.waiting, self.world.size, census.tile_seconds)
            hand.play(min(seconds, self.watch.interval))
            self._advanced = True
        return hand.totals()

    def _saved_stage(self, stage: Stage) -> SavedStage | None:
        if len(self._stages) >= len(self._saved.stages):
            return None
        saved = self._saved.stages[len(self._stages)]
        if saved.label != _label(stage):
            raise FincoError(
                f"the checkpoint holds {saved.label}, but the method now asks for "
                f"{_label(stage)}: start afresh with --overwrite in place of --resume"
            )
        return saved

    def _take_hand(self, stage: Stage, saved: SavedStage | None) -> Hand:
        world, folder = self.world, self.checkpoint.folder
        mine = slice(world.rank, None, world.size)
        if saved is None:
            return Hand(world, stage, stage.tiles[mine], self._keep)
        pieces = (saved.queue or [])[mine]
        parts = world.on_each(lambda: [part for p in pieces for part in p.records(folder)])
        hand = Hand(world, stage, np.concatenate([stage.tiles[:0], *parts]), self._keep)
        if world.rank == 0:
            log.info("Resuming within the stage %r", stage.name)
            hand.tally.add(saved.totals)
        return hand

    def _save(self, group: Group, stage: Stage, hand: Hand) -> None:
        def spool_queue() -> list[Piece]:
            self._queues.begin()
            self._queues.append([hand.queue])
            return self._queues.secure()

        unfinished = SavedStage(_label(stage), hand.totals(), self._collect(spool_queue))
        state = OpenGroup([*self._stages, unfinished], self._secure_trajectories())
        self.world.on_root(lambda: self.checkpoint.save_open(group, state))
        self.watch.mark_saved()

    def _keep(self, table: Table) -> None:
        if self.keep_trajectories:
            self._trajectories.add(table)

    def _secure_trajectories(self) -> list[Piece]:
        if not self.keep_trajectories:
            return []
        return self._saved.trajectories + self._collect(self._trajectories.secure)

    def _collect(self, secure: Callable[[], list[Piece]]) -> list[Piece]:
        return self.world.merge(self.world.on_each(secure), operator.add)

    def _urge(self) -> Urge:
        return self.watch.urge(self.world.rank) if self._advanced else Urge.GO_ON

    def _stopped(self) -> Stopped:
        return Stopped(
            f"stopped early; the work so far is in {self.checkpoint.folder}. "
            "Run the same command with --resume to go on"
        )


def _label(stage: Stage) -> str:
    return f"the stage {stage.name!r} of {len(stage.tiles)} tiles"
