import numpy as np
import pytest

from finco_mpi import InputError, autocorrelation, spectrum
from tests.observables.exact import SPLIT, harmonic_psi, morse_levels


def test_autocorrelation_has_the_exact_phase(harmonic, small_pieces):
    x = np.linspace(-9, 9, 1801)
    exact = [np.vdot(harmonic_psi(x, 0), harmonic_psi(x, t)) * 0.01 for t in (0, 1)]
    np.testing.assert_allclose(autocorrelation(harmonic)[1:], exact, atol=2e-3)


@pytest.mark.slow
def test_main_peaks_of_finco_lie_on_the_morse_levels(solved):
    times = "output.periods={min=0, max=3, points=34}"
    lines, levels = spectrum(solved("morse", times, "sampling.tolerance=0.03")), morse_levels()
    main = lines.peak_energy[lines.peak_height > 0.1 * lines.peak_height.max()]
    assert len(main) == 4
    assert np.all(abs(main - levels[9:13]) < 0.01 * np.diff(levels)[9:13])


def test_the_autocorrelation_of_finco_finds_the_revival(solved):
    result = solved("morse", "output.periods=[1, 2, 20]", "sampling.tolerance=0.03")
    first, second, revived = abs(autocorrelation(result))
    assert revived > 0.93 > first > 0.8 > second


@pytest.mark.slow
def test_the_revival_is_the_highest_return_of_a_long_run(solved):
    result = solved("morse", SPLIT, "output.periods={min=0, max=21, points=106}")
    late = result.t > result.period / 2
    returns = abs(autocorrelation(result))[late]
    assert result.t[late][returns.argmax()] / result.period == pytest.approx(20, abs=0.11)


def test_a_coherent_state_has_poisson_populations_whatever_the_order_of_times(solved):
    times = np.linspace(0, 40, 161).tolist()
    packet = "system.mass=1", "initial.gamma=0.5"
    lines = spectrum(solved("harmonic", SPLIT, *packet, f"output.times={times[::-1] + times[:3]}"))
    n, mean = np.arange(6), (1.5**2 + 1) / 2
    np.testing.assert_allclose(lines.peak_energy, n + 0.5, atol=2e-3)
    poisson = np.exp(-mean) * mean**n / np.cumprod(np.maximum(n, 1))
    np.testing.assert_allclose(lines.peak_height, poisson, atol=1e-3)
    half = np.interp(1.5 + lines.resolution / 2, lines.energy, lines.intensity)
    assert half == pytest.approx(poisson[1] / 2, rel=0.02)


@pytest.mark.parametrize(
    ("override", "complaint"),
    [
        ("output.times=[0, 0.1, 0.25, 0.3]", "evenly spaced"),
        ("output.times=[0.1, 0.2, 0.3]", "from t = 0"),
        ("output.times=[0, 2, 4]", "too far apart.*at least"),
        ('system.potential="0.5 * x^2 - x * t"', "depends on t"),
        ("output.x.max=1.8", "wider"),
        ("output.x.points=9", "more points"),
    ],
)
def test_a_spectrum_that_would_mislead_is_refused(solved, override, complaint):
    with pytest.raises(InputError, match=complaint):
        spectrum(solved("harmonic", SPLIT, "output.times=[0, 0.1, 0.2]", override))


def test_a_run_too_short_to_part_the_levels_says_so(solved, caplog):
    spectrum(solved("harmonic", SPLIT, "output.times=[0, 0.1, 0.2]"))
    assert "not levels" in caplog.text
