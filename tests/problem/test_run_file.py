import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from finco_mpi.errors import InputError
from finco_mpi.examples import example_names, example_text
from finco_mpi.runfile import load_run, make_run, parse_run, resolved_settings
from finco_mpi.runfile.keys import KEYS

ROOT = Path(__file__).parents[2]
LARGE = "output.x.points=1e6; output.times={min=0,max=1,points=600}"  # 6e8 values an array
TEXT = """\
# Ångström's well
[system]
potential = "k · x² / 2"
parameters = { k = 4 }
[initial]
q0 = -1.5
gamma = 2
[output]
times = [3, 0, 3, 1]
x = { min = -5, max = 5, points = 11 }
"""


def assert_is_the_clean_run(run):
    assert run.system.potential(3) == 18
    assert (run.system.mass, run.initial.position, run.initial.momentum) == (1, -1.5, 0)
    assert run.output.times.tolist() == [3, 0, 3, 1]
    assert run.output.x.tolist() == list(range(-5, 6))
    assert run.output.period == pytest.approx(np.pi)


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [
        ("utf-8", "\r"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-le", "\n"),
        ("utf-16-be", "\n"),
        ("utf-32", "\n"),
        ("cp1252", "\r\n"),
    ],
)
def test_encodings(tmp_path, encoding, newline):
    (tmp_path / "run.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    run = load_run(tmp_path / "run.toml")
    assert_is_the_clean_run(run)
    assert run.text == TEXT


def test_text_from_a_word_processor():
    text = TEXT.replace('"k', "“k").replace('2"', "2”").replace("-", "−").replace(" ", "\u00a0")
    assert_is_the_clean_run(parse_run(text.replace("k", "κ")))


def test_unreadable_files(tmp_path):
    path = tmp_path / "run.toml"
    with pytest.raises(InputError, match="No such file"):
        load_run(path)
    for data, message in [
        (b"\x89HDF\r\n\x1a\n\0\0\0", "not text"),
        (TEXT.replace("²", "^2").encode("mac-roman"), "save it as UTF-8"),
        (TEXT.replace("-1.5", "-1,5").encode(), "line 6, 'q0 = -1,5'"),
        (TEXT.replace("times", "periods = 1\ntimes").encode(), "both given"),
        (TEXT.replace("gamma = 2", "").encode(), "initial.gamma is missing"),
    ]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            load_run(path)


def test_overrides():
    run = parse_run(
        TEXT,
        [
            "system.parameters.k=16",
            "output.periods={min=0, max=2, points=3}",
            "output.x.max = 1 angstrom",
            "initial.psi=exp(-(x-1)^2)",
            "method.name=split-operator",
            "method.filters={sigma=-1, nu='-2 Ry', epsilon=10}",
        ],
    )
    assert run.output.times == pytest.approx([0, np.pi / 2, np.pi])
    assert run.output.x[[0, -1]] == pytest.approx([-5, 1.8897261])
    assert run.initial.position == pytest.approx(1)
    assert (run.method.name, run.method.selection) == ("split-operator", "filters")
    assert run.method.filters.nu == -1


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("system.masss=2", "'system.masss'. Did you mean 'mass'"),
        ("initial.mass=2", r"'initial.mass'. It belongs under \[system\]"),
        ("ouptut.times=2", "Did you mean 'output'"),
        ("system.mass", "like system.mass=2"),
        ("system.mass=-2", "system.mass: -2 is not positive"),
        ("system.mass=true", "system.mass: True is not a number"),
        ("system.mass=2 eV", "system.mass: '2 eV' is an energy where a mass"),
        ("system.parameters.k=nan", "system.parameters.k: nan"),
        ("system.parameters.K=2", "no formula uses 'K'. Did you mean 'k'"),
        ("system.parameters.x=2", "'x' is a variable"),
        ("system.potential=-1/x; initial.q0=-1", "singular at x = 0.*system.domain"),
        ("system.potential=-1/x; initial.q0=10", "singular at x = 0.*system.domain"),
        ("system.potential=sqrt((x+1)^2)", "singular at x = -1"),
        ("system.potential=log(x-9)", "system.potential is not a finite real"),
        ("system.potential=x^2+1j*t", "system.potential is complex"),
        ("system.potential=x; output.periods=1", "output.periods: .*unbound"),
        ("system.domain.min=-2", "initial.q0: .*system.domain"),
        ("output.times=[1,-2]", "output.times: -2 is negative"),
        ("output.times=[]", "output.times: has 0 values"),
        ("output.times={min=0,max=1,points=1e9}", "output.times.points: .*100,000"),
        ("output.x.points=1e12", "output.x.points: .*1,000,000"),
        ("output.x.points=10.5", "output.x.points: 10.5"),
        ("output.x.points=1e6; output.times={min=0,max=1,points=1e5}", "limit of 1,000,000,000"),
        (f"{LARGE}; output.reference=true", "in 2 arrays .* limit of 1,000,000,000"),
        (f"{LARGE}; output.quantities=['psi','density']", "in 2 arrays"),
        (f"{LARGE}; system.potential=[['x^2','0.1'],['0.1','x^2']]", "in 2 arrays"),
        ("output.x.max=-7", "output.x.max: -7 is not above"),
        ("output.x=5", "output.x: 5 is not a table"),
        ("output.reference=maybe", "output.reference: 'maybe'"),
        ("method.name=herman-klug", "Did you mean 'herman-kluk'"),
        ("method.selection=filters", "needs method.filters"),
        ("method.order=11", "method.order: 11"),
        ("sampling.tolerance=2", "sampling.tolerance: 2"),
        ("sampling.region={re=[1,0],im=[0,1]}", "sampling.region.re"),
        ("initial.width=2", "Which width is meant. Give sigma.* or gamma"),
        ("initial.k0=2", "momentum is p0"),
        ("initial={q0=0,gamma=1,sigma=1}", "gamma and initial.sigma are both given"),
        ("initial.q0=[1,2]", "initial.q0: .*does not fit 1 coordinate"),
        ("initial.q0=2 * x", "initial.q0: .*x"),
        ("initial.q0=1 + 2 angstrom", "use brackets"),
        ("initial.q0=2 angstrm", "Did you mean 'angstrom'"),
        ("initial.q0=30 deg; system.mass=2 amu", "moment of inertia"),
        ("initial.q0=1 angstrom; system.mass=2 amu angstrom^2", "q0: .*a length where a pure"),
        ("initial.surface=1", "initial.surface: 1 is out of range"),
        ("initial.eigenstate=-1", "initial.eigenstate: -1"),
        ("initial.eigenstate={temperature=1}; output.quantities=psi", "mixture has none"),
        ("system.mass=2 fs", "a time where a mass"),
        ("system.hbar=0.66 eV fs", "system.hbar: .*without units"),
        ("system.parameters.k=1 eV / 2 angstrom", "ambiguous"),
        ("system.parameters={k='2 / m', m=3}", "the unit or the parameter"),
        ("system.potential=[['x','1'],['2','x']]", r"not symmetric.*\[1\]\[0\]"),
        ("system.potential=[['x','1']]", "not a square matrix"),
        ("system.potential=[['x','1j'],['1j','x']]", "is complex"),
        ("system.coordinates=['x','x']", "'x' is taken"),
        ("system.coordinates=['x','y[20]']", r"y\[0:20\]"),
        ("system.coordinates=['x','k']", "'k' is a variable"),
        ("system.coordinates=['x','y']; system.potential=x+1/(y+1.4)", "singular.*along y"),
        ("system.coordinates=['x','y']; output.quantities=['psi']", "projection or density"),
        ("system.coordinates=['x','y']; initial.psi=exp(-x^2)", "takes one coordinate"),
        ("system.potential=r^2", "'r'.*system.coordinates"),
        ("output.quantities=['densty']", "Did you mean 'density'"),
        ("output.times={max=1,step=1e-9}", "output.times.step: .*100,000"),
        ("output.x=[0,1,3]", "even steps"),
        ("output.units.time=eV", "output.units.time: .*an energy where a time"),
        ("system.potential=x^4; output.times=1e9", "output.times: .*periods.*ns for fs"),
        ("system.potential=exp(x); output.times=1 s", "output.times: .*own width"),
        ("reference.box={min=0,max=9}", "reference.box: .*hold the packet"),
    ],
)
def test_refusals_name_the_key_and_the_word(overrides, message):
    with pytest.raises(InputError, match=message):
        parse_run(TEXT, overrides.split("; "))


def test_a_pole_behind_a_wall_needs_no_domain():
    run = parse_run(TEXT, ["system.potential=x^-12 - x^-6", "initial.q0=1.2", "initial.gamma=200"])
    assert run.output.period


def test_settings_rebuild_the_run():
    run = make_run(
        {
            "system": {
                "potential": "-ζ / x",
                "parameters": {"ζ": np.float32(2)},
                "mass": "1 amu",
                "domain": {"min": np.int64(0), "max": np.inf},
            },
            "initial": {"psi": "x * exp(-x)"},
            "output": {
                "periods": np.array([2.0, 1.0]),
                "x": {"min": 0, "max": "5 Å", "points": np.int32(7)},
                "trajectories": np.True_,
            },
            "method": {"filters": {"sigma": -1, "nu": -2, "epsilon": 3}, "order": 4},
            "sampling": {"region": {"re": (1, 2), "im": [-3, 4]}, "max_trajectories": 1e5},
            "reference": {"box": {"min": 0, "max": 30}, "step": "1 as"},
        }
    )
    settings = json.loads(json.dumps(resolved_settings(run), allow_nan=False))
    assert settings["system"]["mass"] == pytest.approx(1822.888486)
    assert settings["method"]["contour"] == "guided"
    assert run.sampling.region == (1 - 3j, 2 + 4j)
    for rebuilt in (make_run(settings), parse_run(run.text)):
        assert resolved_settings(rebuilt) == settings
        for part in ("system", "initial", "method", "sampling", "reference"):
            assert getattr(rebuilt, part) == getattr(run, part)
        assert rebuilt.output.times.tolist() == run.output.times.tolist()


def test_reading_a_run_imports_nothing_heavy():
    code = (
        "import sys, finco_mpi.runfile as p; p.parse_run(sys.argv[1]);"
        "print({'scipy', 'sympy', 'numba'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, example_text("morse")]
    assert subprocess.check_output(command, cwd=ROOT, text=True).strip() == "set()"


@pytest.mark.parametrize("name", example_names())
def test_examples_load_and_describe_themselves(name):
    assert parse_run(example_text(name)).text.startswith("# ")


def test_the_morse_example_has_the_papers_period():
    assert parse_run(example_text("morse")).output.period == pytest.approx(12.88109, abs=1e-5)


def test_an_unknown_example_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'morse'"):
        example_text("mores")


def test_the_manual_has_every_key_and_run_files_that_load():
    manual = (ROOT / "docs" / "run-file.md").read_text(encoding="utf-8")
    for table in KEYS[""]:
        for name in KEYS[table]:
            assert f"`{table}.{name}`" in manual
    for block in re.findall(r"```toml\n(\[system\].*?)```", manual, re.DOTALL):
        assert parse_run(block).output.times.max() > 0
