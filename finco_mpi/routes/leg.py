"""A leg: a stretch that trajectories of complex energy cross, one on each adiabatic surface.

A trajectory carries the wave exp(±i ∫ P dx) / √P. To the next order in ħ, P² is p² plus terms in
V′² and V″, and the trajectory drags a little of the other surfaces' states along.
"""

import numpy as np

from finco_mpi.arrays import Complexes
from finco_mpi.landscape.channels import Channels


class Leg:
    """Its arrays run over energies, points and channels. Pairs are rightward, then leftward."""

    def __init__(
        self, channels: Channels, energies: Complexes, points: slice, source: Complexes
    ) -> None:
        """`source` is the jump of ψ′ at each point of the mesh, by surface and column."""
        self.channels, self.points = channels, points
        self._fly(energies)
        n, self._states = channels.count, channels.states[points]
        self._dragged = self._states @ channels.admixture[points]
        own, dragged = (a.mT[1:-1] @ source[points][1:-1] for a in (self._states, self._dragged))

        # Column 0 follows a unit wave from the entrance; the others gather what starts on the way.
        self._amplitudes = []
        for sign in (1, -1):
            added = np.zeros((*self._size.shape, 1 + source.shape[-1]), complex)
            launched = own + sign * self._drag[:, 1:-1, :, None] * dragged if n > 1 else own
            added[:, 1:-1, :, 1:] = launched * (-0.5j * self._size[:, 1:-1, :, None])
            added[:, ::sign][:, 0, :, 0] = 1
            carried = _carry(self._advance[:, ::sign], added[:, ::sign])[:, ::sign]
            self._amplitudes.append(carried - added if sign < 0 else carried)
        # A point's own source is counted once, with the rightward wave.
        self._amplitudes[1][:, -1, :, 0] = 1
        rightward, leftward = self._amplitudes[0][:, -1], self._amplitudes[1][:, 0]
        self.emitted = np.concatenate([leftward[..., 1:], rightward[..., 1:]], axis=1)
        self.matrix = np.kron([[0, 1], [1, 0]], np.eye(n)) * np.tile(rightward[..., 0], 2)[:, None]

    def _fly(self, energies: Complexes) -> None:
        channels, points, mass = self.channels, self.points, self.channels.mass
        x, force = channels.x[points], -mass * channels.slopes[points]
        squared = channels.squared_momenta(energies, points)
        p, per_squared = np.sqrt(squared), 1 / squared
        gain = (5 / 4 * force**2 * per_squared + mass / 2 * channels.bends[points]) * per_squared
        if channels.count > 1:
            coupling, admixture = channels.coupling[points], channels.admixture[points]
            gain -= 2 * squared * (coupling * admixture).sum(axis=1) + (coupling**2).sum(axis=1)
        per_p = p * per_squared
        extra = gain * per_p / 2
        self._momentum, self._drag = p + extra, 1j * p
        self._change = force * per_p + np.gradient(extra, x, axis=1, edge_order=2)
        self._size = 1 / np.sqrt(self._momentum)
        step = np.diff(x)[:, None]
        action = step / 2 * (self._momentum[:, 1:] + self._momentum[:, :-1])
        self._advance = np.exp(1j * (action - step**2 / 12 * np.diff(self._change, axis=1)))

    def port(self, end: int, sign: int) -> tuple[Complexes, Complexes]:
        """ψ and ψ′ of the unit waves at an end (0 or -1), by energy, surface and channel."""
        size, momentum = self._size[:, end, None], self._momentum[:, end, None]
        value = size * (self._states[end] - sign * self._drag[:, end, None] * self._dragged[end])
        rate = sign * 1j * momentum - self._change[:, end, None] / (2 * momentum)
        turning = self._states[end] @ self.channels.coupling[self.points][end]
        return value, rate * value + size * turning

    def wave(self, entering: Complexes) -> Complexes:
        rightward, leftward = (
            (carried[..., 1:] + carried[..., :1] * part[:, None]) * self._size[..., None]
            for carried, part in zip(self._amplitudes, np.split(entering, 2, axis=1), strict=True)
        )
        if self.channels.count == 1:
            return np.asarray(rightward + leftward)
        own, dragged = rightward + leftward, self._drag[..., None] * (leftward - rightward)
        return np.asarray(
            sum(
                self._states[:, :, [a]] * own[:, :, [a]]
                + self._dragged[:, :, [a]] * dragged[:, :, [a]]
                for a in range(self.channels.count)
            )
        )


def _carry(factors: Complexes, added: Complexes) -> Complexes:
    """y[j + 1] = factors[j] y[j] + added[j + 1]. Running products would overflow in a barrier."""
    from scipy.linalg.lapack import ztbtrs

    energies, points, n, columns = added.shape
    bands = np.zeros((energies, n, points, 2), complex)
    bands[:, :, :-1, 1] = -factors.swapaxes(1, 2)
    right = added.transpose(3, 0, 2, 1).reshape(columns, -1).T
    solved, _ = ztbtrs(bands.reshape(-1, 2).T, right, uplo="L", diag="U")
    return np.asarray(solved.T.reshape(columns, energies, n, points).transpose(1, 3, 2, 0))
