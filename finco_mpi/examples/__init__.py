"""Commented run files that ship with the package. The first line of each describes it."""

from difflib import get_close_matches
from importlib.resources import files

from finco_mpi.errors import InputError


def example_names() -> list[str]:
    names = (entry.name for entry in files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def example_text(name: str) -> str:
    names, wanted = example_names(), name.lower().removesuffix(".toml")
    if wanted not in names:
        matches = get_close_matches(wanted, names, n=1)
        guess = f" Did you mean '{matches[0]}'?" if matches else ""
        raise InputError(f"no example is called {name!r}.{guess} Choose from: {', '.join(names)}.")
    return files(__name__).joinpath(f"{wanted}.toml").read_text(encoding="utf-8")
