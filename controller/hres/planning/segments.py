"""A lever as one variable for each smooth piece, so that the LP holds its kinks exactly.

A lever's value is its rest plus each piece's move away from its anchor, the piece's point nearest to rest.
That is the true physics so long as the pieces fill in order, which they do by themselves at a convex kink.
"""

from collections.abc import Sequence

import numpy as np

from hres.model.arrays import Array, Mask
from hres.planning.levers import Lever

_SOME = 1e-7


class Segments:
    """All levers' pieces, in order. A kink is known by the piece below it."""

    def __init__(self, levers: Sequence[Lever]) -> None:
        knots = [lever.knots if len(lever.knots) > 1 else lever.knots[[0, 0]] for lever in levers]
        self.lower: Array = np.vstack([own[:-1] for own in knots])
        self.upper: Array = np.vstack([own[1:] for own in knots])
        self.lever = np.repeat(np.arange(len(levers)), [len(own) - 1 for own in knots])
        self.first = np.searchsorted(self.lever, np.arange(len(levers)))
        self.kinks = np.flatnonzero(np.diff(self.lever) == 0)
        self._rests = np.array([lever.rest for lever in levers])
        self._absorbs = np.array([lever.absorbs for lever in levers])[self.lever, None]
        self.anchor: Array = self._rests[self.lever].clip(self.lower, self.upper)

    def split(self, values: Array) -> Array:
        """The pieces, filled in order, for the levers' values."""
        return np.where(self._absorbs, values[self.lever], values[self.lever].clip(self.lower, self.upper))

    def join(self, pieces: Array) -> Array:
        values: Array = self._rests + np.add.reduceat(pieces - self.anchor, self.first)
        return values

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The pieces' bounds for a window on each lever."""
        return np.where(self._absorbs, -np.inf, self.split(lower)), np.where(self._absorbs, np.inf, self.split(upper))

    def out_of_order(self, pieces: Array) -> Mask:
        """By kink and step: whether a piece above it is in use while one below is not full."""
        below, above = np.cumsum(self.upper - pieces, axis=0), np.cumsum((pieces - self.lower)[::-1], axis=0)[::-1]
        own = self.lever[self.kinks]
        padding = np.zeros((1, pieces.shape[1]))
        after = np.append(self.first[1:], len(self.lever))
        unfilled = below[self.kinks] - np.vstack([padding, below])[self.first[own]]
        used = above[self.kinks + 1] - np.vstack([above, padding])[after[own]]
        wrong: Mask = (unfilled > _SOME) & (used > _SOME)
        return wrong
