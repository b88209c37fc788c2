"""Show how far a run is: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

FIRST_LINE_SECONDS = 2.0
RAREST_LINE_SECONDS = 60.0


class Progress:
    """Shows nothing, as on every rank but the first."""

    @contextmanager
    def series(self, name: str, done: int, total: int) -> Iterator[None]:
        """Spans the solving of `total` times, of which `done` are already saved."""
        yield

    def round(self, stage: str, tiles_waiting: int) -> None:
        pass

    def times_done(self, count: int) -> None:
        pass


class Bar(Progress):
    @contextmanager
    def series(self, name: str, done: int, total: int) -> Iterator[None]:
        from tqdm import tqdm

        self._bar = tqdm(desc=name, initial=done, total=total, unit="time", miniters=0, leave=False)
        with self._bar:
            yield

    def round(self, stage: str, tiles_waiting: int) -> None:
        self._bar.set_postfix_str(f"{stage}, tiles to go: {tiles_waiting:,}", refresh=False)
        self._bar.update(0)

    def times_done(self, count: int) -> None:
        self._bar.update(count)


class Lines(Progress):
    """Lines come more rarely as the run goes on, so that a day's log stays short."""

    def __init__(self) -> None:
        self._started = self._shown = time.monotonic()

    @contextmanager
    def series(self, name: str, done: int, total: int) -> Iterator[None]:
        self._name, self._done, self._total = name, done, total
        self._show()
        yield

    def round(self, stage: str, tiles_waiting: int) -> None:
        if self._is_due():
            self._show(f"; {stage}, tiles to go: {tiles_waiting:,}")

    def times_done(self, count: int) -> None:
        self._done += count
        if self._done == self._total or self._is_due():
            self._show()

    def _is_due(self) -> bool:
        pause = (self._shown - self._started) / 10
        pause = min(max(pause, FIRST_LINE_SECONDS), RAREST_LINE_SECONDS)
        return time.monotonic() - self._shown >= pause

    def _show(self, detail: str = "") -> None:
        self._shown = time.monotonic()
        state = f"{self._name}: {self._done} of {self._total} times{detail}"
        print(f"[{self._shown - self._started:7.1f} s] {state}", file=sys.stderr, flush=True)


def choose_progress(*, visible: bool) -> Progress:
    if not visible:
        return Progress()
    return Bar() if sys.stderr.isatty() else Lines()
