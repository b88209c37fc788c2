"""Overlaps of the packets (2γ/π)^¼ exp(−γ(x − q)² + i p (x − q))."""

import numpy as np
from numpy.typing import ArrayLike

from finco_mpi.arrays import Complexes, Reals


def log_overlap(q: Reals, p: Reals, gamma: ArrayLike, other: ArrayLike) -> Complexes:
    """ln <g(q, p, γ)|other> in each coordinate. `other` ends in an axis of its own q, p and γ."""
    q0, p0, gamma0 = np.moveaxis(np.asarray(other, float), -1, 0)
    both, product, dq, dp = gamma + gamma0, gamma * gamma0, q - q0, p - p0
    size = np.log(4 * product / both**2) / 4 - (product * dq**2 + dp**2 / 4) / both
    return np.asarray(size + 1j * dq * (gamma * p0 + gamma0 * p) / both)


def log_pair_overlaps(
    bras: tuple[Reals, Reals], kets: tuple[Reals, Reals], gammas: Reals
) -> Complexes:
    """ln <bra|ket> for every pair. Each is (q, p), with a column for each coordinate."""
    labels, own = [], []
    for q, p in (bras, kets):
        labels.append(np.sqrt(gammas) * q + 0.5j * p / np.sqrt(gammas))
        own.append(-(abs(labels[-1]) ** 2 + 1j * q * p).sum(axis=1) / 2)
    return np.asarray(labels[0].conj() @ labels[1].T + own[0].conj()[:, None] + own[1])
