"""Whole commands in turns with an older commit, each with its own cache."""

import compileall
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.bench import TREE, Bench, Case, Outcome
from benchmarks.markdown import section, table

# A spectroscopist's fit: Morse's form, with an exponent that is a polynomial of degree 7.
_Y = "((x + 20)^3 - 8000) / ((x + 20)^3 + 8000)"
_EXPONENT = " + ".join(f"{0.02 / n:.3g} * ({_Y})^{n}" for n in range(1, 8))
FITTED = f'system.potential="D * (1 - exp(-(beta + {_EXPONENT}) * x))^2"', "initial.q0=6"


class Trial(NamedTuple):
    name: str
    case: Case
    repeats: int = 1
    from_nothing: bool = False  # otherwise the cache is as the revival leaves it


def report(bench: Bench) -> str:
    frames, periods = (4, "[1]") if bench.quick else (200, "[1, 5, 30]")
    fitted = Case("morse", (*FITTED, f"output.periods={periods}"))
    trials = [
        Trial("The revival", bench.revival, 15),
        Trial(f"{frames} frames up to it", bench.movie(frames)),
        Trial("A long formula's first run", fitted),
        Trial("The revival, on an empty cache", bench.revival, from_nothing=True),
    ]
    trees = {"then": _check_out(bench.against, bench.folder / "older"), "now": TREE}
    for name, tree in trees.items():
        compileall.compile_dir(tree / "finco_mpi", quiet=1)  # as an installation does
        bench.launch(bench.revival, cache=bench.folder / f"{name} warm", tree=tree)
    rows = []
    for trial in trials:
        turns = [
            [_launch(bench, trial, name, tree) for name, tree in trees.items()]
            for _ in range(1 if bench.quick else trial.repeats)
        ]
        then, now = np.median([[outcome.seconds for outcome in turn] for turn in turns], axis=0)
        errors = [
            " → ".join(f"{bench.error(outcome, trial.case, quantile):.4f}" for outcome in turns[0])
            for quantile in (0.5, 1)
        ]
        memory = " → ".join(f"{outcome.megabytes:.0f}" for outcome in turns[0]) + " MB"
        rows.append(
            [trial.name, f"{then:.1f} → {now:.2f} s", f"**{then / now:.1f}**", *errors, memory]
        )
    header = ["Run", "Time", "Times as fast", "Median error", "Largest error", "Memory"]
    return section(f"Against commit {bench.against}", table(header, rows))


def _launch(bench: Bench, trial: Trial, name: str, tree: Path) -> Outcome:
    cache = bench.folder / f"{name} {'empty' if trial.from_nothing else 'warm'}"
    return bench.launch(trial.case, cache=cache, tree=tree)


def _check_out(revision: str, folder: Path) -> Path:
    archive = folder.with_suffix(".tar")
    command = ["git", "archive", f"--output={archive}", revision, "finco_mpi"]
    if subprocess.run(command, cwd=Path(__file__).parents[2]).returncode:
        raise SystemExit(f"error: --against {revision}: git does not know that revision")
    shutil.unpack_archive(archive, folder)
    return folder
