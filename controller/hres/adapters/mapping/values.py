"""A column's values, in the unit and sign of the keys that use them."""

from collections.abc import Sequence

import numpy as np

from hres.adapters.mapping.columns import unit_of
from hres.adapters.mapping.numbers import decimal_mark, is_number, parse_numbers
from hres.adapters.mapping.presets import Service, for_column
from hres.adapters.mapping.table import CellError, Table
from hres.adapters.mapping.units import Unit, parse_unit
from hres.adapters.mapping.wanted import Wanted
from hres.config.text import quoted
from hres.model.arrays import Array
from hres.model.errors import InputError

LARGEST_VALUE = 1e12


def column_values(table: Table, columns: Sequence[int], wanted: Wanted, service: Service) -> tuple[Array, bool]:
    """The columns' sum by row, and whether it is an energy that still has to be divided by its period."""
    parts = [_converted(table, index, wanted, service) for index in columns]
    if len({per_period for _, per_period in parts}) > 1:
        raise InputError(table.place, "the columns to add up mix power and energy", f"Set {wanted.entry}.unit")
    return np.sum([values for values, _ in parts], axis=0), parts[0][1]


def _converted(table: Table, index: int, wanted: Wanted, service: Service) -> tuple[Array, bool]:
    cells = table.cells(index)
    others = (table.cells(other) for other, cell in enumerate(table.first_row) if other != index and is_number(cell))
    decimal = wanted.source.decimal or decimal_mark(cells, others, table.decimal, wanted.defaults.decimal)
    values, in_cells = parse_numbers(cells, decimal, truths=not wanted.input.unit)
    if len(huge := np.flatnonzero(np.abs(values) > LARGEST_VALUE)):
        cause = f"{quoted(cells[huge[0]])} passes the limit of {LARGEST_VALUE:g}"
        raise CellError(int(huge[0]), cause, "Correct the cell or leave it empty")
    unit = _unit(table, index, in_cells, wanted, service)
    return (values * unit.factor + unit.offset) * wanted.source.scale, unit.per_period


def _unit(table: Table, index: int, in_cells: str, wanted: Wanted, service: Service) -> Unit:
    header, base = table.headers[index], wanted.input.unit
    remedy = f"Set {wanted.entry}.unit to one that converts to '{base}', and scale for any other factor"
    if wanted.source.unit is not None:
        unit = parse_unit(wanted.source.unit, base)
        if unit is None or unit.base != base:
            raise InputError(f"{wanted.entry}.unit", f"{quoted(wanted.source.unit)} does not fit this series", remedy)
        return unit
    # A bare currency sign in the cells says less than a header's EUR/MWh.
    stated = parse_unit(in_cells, base) if in_cells.strip("€$£") else None
    unit = stated or unit_of(header, base) or parse_unit(for_column(service.units, header.name) or base, base)
    if unit is None or unit.base != base:
        cause = f"the unit of column {quoted(header.name)} does not fit the series {wanted.name}"
        raise InputError(table.place, cause, f"Name another with {wanted.entry}.column. Or: {remedy}")
    return unit
