import contextlib
from math import pi

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants as si

from finco_mpi.errors import InputError
from finco_mpi.symbolic.units import ENERGY, LENGTH, MASS, MOMENTUM, TIME, read_quantity

HARTREE, BOHR, JIFFY = (si.value(f"atomic unit of {name}") for name in ("energy", "length", "time"))


@pytest.mark.parametrize(
    ("spellings", "expected", "dimension"),
    [
        (["250 fs", "250fs", "0.25 ps", "2.5e-13 s"], 250e-15 / JIFFY, TIME),
        (["1.2 eV", "1200 meV"], 1.2 * si.eV / HARTREE, ENERGY),
        (
            ["214 cm^-1", "214 cm⁻¹", "214 cm-1", "214/cm", "214 1/cm"],
            21400 * si.h * si.c / HARTREE,
            ENERGY,
        ),
        (["−2.67 angstrom", "-2.67 Å", "-2.67 Angstroms", "-267 pm"], -2.67e-10 / BOHR, LENGTH),
        (["63.5 amu", "63.5 Da", "63.5 g/mol"], 63.5 * si.m_u / si.m_e, MASS),
        (["2 Å⁻¹", "2 / angstrom", "20 nm**-1"], 2e10 * BOHR, MOMENTUM),
        (["3 kcal/mol", "12.552 kJ mol^-1"], 3e3 * si.calorie / si.N_A / HARTREE, ENERGY),
        (["300 K"], 300 * si.k / HARTREE, ENERGY),
        (["10 THz", f"{0.02 * pi} rad/fs"], 1e13 * si.h / HARTREE, ENERGY),
        (["1 MV/cm"], 1e8 / si.value("atomic unit of electric field"), ENERGY * MOMENTUM),
        (["172 N/m"], 172 * BOHR**2 / HARTREE, ENERGY * LENGTH**-2),
        (["1.5", "1.5 a.u."], 1.5, None),
    ],
)
def test_conversion_agrees_with_scipy(spellings, expected, dimension):
    for text in spellings:
        quantity = read_quantity(text, "key")
        assert quantity == pytest.approx(expected, rel=1e-8), text
        assert quantity.dimension == dimension


@pytest.mark.parametrize(
    ("text", "message"),
    [("2 ev", "Did you mean 'eV'"), ("2,5 fs", "comma"), ("fs", "not a number")],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"^key: .*{message}"):
        read_quantity(text, "key")


@settings(deadline=None, derandomize=True, database=None)
@given(st.text("0123e.-+/*^() fsmVÅ²", max_size=10))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        read_quantity(f"1{text}", "key")
