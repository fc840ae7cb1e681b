"""How much of a series' latest departures from its usual course will last, going by how they have lasted before."""

from typing import NamedTuple

import numpy as np

from hres.model.arrays import Array, Indices

HALF_LIVES_HOURS = (3, 24)
"""Of the running means that count beside the latest slot: a passing spell, and the day's weather."""
SHRINKAGE = 0.3
"""Of their weights. A month holds too few spells to trust all that it shows."""
_TINY = 1e-12


class CarryOver(NamedTuple):
    """For each slot ahead."""

    departures: Array
    unexplained: Array
    """The share of a departure's variance that is not foreseen."""


def carry_over(departures: Array, leads: Indices, ahead: int, slots_an_hour: float) -> CarryOver:
    """A regression for each slot ahead. `leads` places the departures, in slots before now; a gap counts as none."""
    series = np.zeros(leads[-1] - leads[0] + 1)
    series[leads - leads[0]] = departures
    lags = np.arange(ahead) - leads[-1]
    size = 1 << int(2 * len(series) + lags[-1]).bit_length()
    spectrum = np.fft.rfft(series, size)
    fading = 0.5 ** (np.arange(len(series)) / slots_an_hour / np.array(HALF_LIVES_HOURS)[:, None])
    means = np.fft.irfft(spectrum * np.fft.rfft(fading / fading.sum(axis=1, keepdims=True), size), size)
    signs = np.vstack([series, means[:, : len(series)]])
    among_signs = signs @ signs.T
    with_later = np.fft.irfft(np.fft.rfft(signs, size).conj() * spectrum, size)[:, : lags[-1] + 1]
    shrinkage = np.diag(SHRINKAGE * among_signs.diagonal() * (np.arange(len(signs)) > 0) + _TINY)
    weights = np.linalg.solve(among_signs + shrinkage, with_later).clip(0, 1)
    weights[0] = np.minimum.accumulate(weights[0])
    explained = (2 * with_later - among_signs @ weights) * weights / (among_signs[0, 0] + _TINY)
    return CarryOver((signs[:, -1] @ weights)[lags], 1 - explained.sum(axis=0).clip(0, 1)[lags])
