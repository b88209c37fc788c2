import cmath
import contextlib
import operator

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from finco_mpi.errors import InputError
from finco_mpi.symbolic.formula import read_potential, read_wavefunction
from finco_mpi.symbolic.functions import FUNCTIONS
from finco_mpi.symbolic.units import Quantity, read_quantity

repeatable = settings(max_examples=150, deadline=None, derandomize=True, database=None)


def value(text, x=3.0, **parameters):
    quantities = {name: read_quantity(str(given), name) for name, given in parameters.items()}
    return complex(read_potential(text, quantities)(x))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * x^2 + 1", 19),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x^-1 * 6", 2),
        ("x / 2 * 4 - 1 - 2", 3),
        ("½·x² − 2×x⁻¹ ÷ 4", 4.5 - 1 / 6),
        ("√x * √(x + 9)", 6),
        ("cos(π * x)", -1),
        ("e^(-x)", np.exp(-3)),
        ("1.5d1 + 007 + .5E+1", 27),
        (" x\u00a0+\n\t1", 4),
        pytest.param("+".join(["x"] * 900), 2700, id="a long sum"),
    ],
)
def test_notation(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", ["lambda", "gamma", "E", "I", "e", "pi", "exp", "max", "None", "β"]
)
def test_a_parameter_means_what_the_user_defined(name):
    assert value(f"{name}^x * exp(x - 3)", **{name: 2}) == pytest.approx(8)


def test_greek_letters_and_their_names_stand_for_each_other():
    assert value("λ * omega + Ω", **{"lambda": 2, "ω": 5, "Omega": 100}) == 110
    assert value("β - beta", **{"β": 2, "beta": 5}) == -3


def test_the_imaginary_unit_gives_way_to_a_parameter():
    assert read_wavefunction("i + 2*I + 4j + 8i", {})(0) == 15j
    assert read_wavefunction("i + I", {"I": Quantity(5)})(0) == 5 + 1j


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_agree_with_cmath(name):
    reciprocals = {"sec": "cos", "csc": "sin", "cot": "tan"}
    reciprocals |= {f"{key}h": f"{inverse}h" for key, inverse in reciprocals.items()}
    for z in (0.4 + 0.3j, -0.7 + 1.2j, 2.5 - 0.1j):
        if name in reciprocals:
            expected = 1 / getattr(cmath, reciprocals[name])(z)
        elif name == "log2":
            expected = cmath.log(z, 2)
        else:
            expected = getattr(cmath, name.replace("arc", "a").replace("ln", "log"))(z)
        assert value(f"{name}(x)", z) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("abs(x)", "'abs' is not analytic"),
        ("max(x, 0)", "'max' is not analytic"),
        ("x if x > 0 else 0", "'if' is not analytic"),
        ("depht * x", "'depht'. Did you mean 'depth'"),
        ("e^2 / x", "unknown name 'e'"),
        ("I * x", "unknown name 'I'"),
        ("epx(x)", "'epx'. Did you mean 'exp'"),
        ("depth(x + 1)", "'depth' is not a function"),
        ("sin * x", "'sin' is a function"),
        ("sin²(x)", r"as sin\(x\)\^2"),
        ("2x", "between '2' and 'x'"),
        ("0,5 * x", "decimals with a point"),
        ("x.real", "'.' is not allowed"),
        ("open('file')", "is not allowed"),
        ("x // 2", "'//' is not allowed"),
        ("(x + 1", r"'\(' has no partner"),
        ("x *", r"missing after '\*'"),
        ("", "empty"),
        ("x / (depth - 1)", "is not finite"),
        ("9^9^9^9", "is not finite"),
        ("1e999 * x", "'1e999' is not finite"),
        ("(x^20)^20", "power 400"),
        pytest.param("(" * 51 + "x" + ")" * 51, "limit is 50", id="deep"),
        pytest.param("x+" * 1000 + "x", "limit is 2,000", id="many terms"),
        pytest.param("x" * 10_001, "limit is 10,000", id="long"),
    ],
)
def test_refusals_name_the_key_and_the_word(text, message):
    with pytest.raises(InputError, match=f"^system.potential: .*{message}"):
        value(text, depth=1)


def test_units_of_parameters_must_fit_the_formula():
    morse = "D * (1 - exp(-a * (x - r)))^2"
    good = {"D": "2 Eh", "a": "0.5 / bohr", "r": "1 bohr"}
    assert value(morse, **good) == pytest.approx(2 * (1 - np.exp(-1)) ** 2)
    assert value(morse, **good | {"a": 0.5}) == value(morse, **good)
    for name, wrong in {"D": "2 fs", "a": "1e8 cm^-1", "r": "1 eV"}.items():
        with pytest.raises(InputError, match=f"units of '{name}'"):
            value(morse, **good | {name: wrong})


def combined(parts):
    operations = {"+": operator.add, "-": operator.sub, "−": operator.sub}
    operations |= {"*": operator.mul, "·": operator.mul}

    def join(a, sign, b):
        return f"({a[0]}) {sign} ({b[0]})", operations[sign](a[1], b[1])

    return st.one_of(
        st.builds(join, parts, st.sampled_from(list(operations)), parts),
        parts.map(lambda a: (f"-({a[0]})²", -a[1] * a[1])),
        parts.map(lambda a: (f"1 / (2 + cos({a[0]}))", 1 / (2 + np.cos(a[1])))),
        parts.map(lambda a: (f"2^tanh({a[0]})", 2 ** np.tanh(a[1]))),
    )


leaves = st.just(("x", 0.7)) | st.floats(0, 2).map(lambda number: (repr(number), number))


@repeatable
@given(st.recursive(leaves, combined, max_leaves=8))
def test_any_well_formed_formula_has_its_arithmetic_value(formula):
    text, expected = formula
    assume(abs(expected) < 1e4 and text.count("²") < 4)
    assert value(text, 0.7) == pytest.approx(expected, abs=1e-8)


FRAGMENTS = [*"xt()+-*/^²√.,0 ", "**", "exp(", "log(", "1e308", "2j", "e", "lambda", "not"]


@repeatable
@given(st.text(max_size=20) | st.lists(st.sampled_from(FRAGMENTS), max_size=10).map("".join))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        value(text)
