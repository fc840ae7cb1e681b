"""Collects an LP block by block."""

import numpy as np
from scipy import sparse

from hres.model.arrays import Array, Indices, Value


class Builder:
    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns: list[Array] = [np.zeros((3, 0))]
        self._rows: list[Array] = [np.zeros((2, 0))]
        self._entries: list[Array] = [np.zeros((3, 0))]
        self._constants: list[Array] = [np.zeros((2, 0))]

    def columns(self, shape: tuple[int, ...], lower: Value = 0, upper: Value = np.inf, cost: Value = 0) -> Indices:
        self._columns.append(_flat(shape, lower, upper, cost))
        first, self.width = self.width, self.width + self._columns[-1].shape[1]
        return np.arange(first, self.width).reshape(shape)

    def rows(self, shape: tuple[int, ...], lower: Value = -np.inf, upper: Value = np.inf) -> Indices:
        self._rows.append(_flat(shape, lower, upper))
        first, self.height = self.height, self.height + self._rows[-1].shape[1]
        return np.arange(first, self.height).reshape(shape)

    def add(self, rows: Indices, columns: Indices, values: Value) -> None:
        """Entries in any shapes that broadcast. Those in one place add up."""
        entries = _flat(np.broadcast_shapes(rows.shape, columns.shape, np.shape(values)), rows, columns, values)
        self._entries.append(entries[:, entries[2] != 0])

    def add_constants(self, rows: Indices, values: Array) -> None:
        self._constants.append(_flat(rows.shape, rows, values))

    def constants(self) -> Array:
        rows, values = np.hstack(self._constants)
        return np.bincount(rows.astype(np.intp), values, self.height).astype(float)

    def column_data(self) -> Array:
        """Lower bounds, upper bounds and costs."""
        return np.hstack(self._columns)

    def row_bounds(self) -> Array:
        return np.hstack(self._rows)

    def matrix(self) -> sparse.csc_array:
        rows, columns, values = np.hstack(self._entries)
        return sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), (self.height, self.width))


def _flat(shape: tuple[int, ...], *values: Value | Indices) -> Array:
    stacked = np.empty((len(values), *shape))
    for index, value in enumerate(values):
        stacked[index] = value
    return stacked.reshape(len(values), -1)
