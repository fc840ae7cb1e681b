"""Where a kink is not convex, an LP would use both sides at once: charge while discharging, buy while selling.

Such a kink becomes a wall, and its lever stays on one side until the other side promises more.
Masks are by kink and step; prices are by piece and step.
"""

from dataclasses import dataclass

import numpy as np

from hres.model.arrays import Array, Mask
from hres.planning.segments import Segments

_ON_THE_KINK, _SOME_PRICE = 1e-7, 1e-7


@dataclass(frozen=True, eq=False)
class Kinks:
    """The kinks within one window for each lever."""

    segments: Segments
    lower: Array
    upper: Array

    def concave(self, prices: Array) -> Mask:
        kinks, wide = self.segments.kinks, self.segments.upper > self.segments.lower
        falling: Mask = prices[kinks] > prices[kinks + 1] + _SOME_PRICE
        return falling & wide[kinks] & wide[kinks + 1] & self._inside()

    def touched_by(self, controls: Array) -> Mask:
        return np.abs(self._heights(controls)) <= _ON_THE_KINK

    def sides(self, controls: Array, prices: Array) -> Mask:
        """Whether each lever is above each kink. One that is on it takes the side that gains more."""
        kinks, controls = self.segments.kinks, controls.clip(self.lower, self.upper)
        return np.where(self.touched_by(controls), -prices[kinks + 1] > prices[kinks], self._heights(controls) > 0)

    def worth_crossing(self, prices: Array, above: Mask) -> Mask:
        kinks = self.segments.kinks
        return (np.where(above, -prices[kinks + 1], prices[kinks]) > _SOME_PRICE) & self._inside()

    def piece_bounds(self, walls: Mask, above: Mask) -> tuple[Array, Array]:
        segments, lower, upper = self.segments, self.lower.copy(), self.upper.copy()
        walls = walls & self._inside()
        for kink in np.flatnonzero(walls.any(axis=1)):
            lever, place = segments.lever[segments.kinks[kink]], segments.upper[segments.kinks[kink]]
            np.maximum(lower[lever], place, out=lower[lever], where=walls[kink] & above[kink])
            np.minimum(upper[lever], place, out=upper[lever], where=walls[kink] & ~above[kink])
        return segments.bounds(lower, np.maximum(lower, upper))

    def _heights(self, by_lever: Array) -> Array:
        """How far above each kink a value of its lever is."""
        kinks = self.segments.kinks
        heights: Array = by_lever[self.segments.lever[kinks]] - self.segments.upper[kinks]
        return heights

    def _inside(self) -> Mask:
        return (self._heights(self.lower) < -_ON_THE_KINK) & (self._heights(self.upper) > _ON_THE_KINK)
