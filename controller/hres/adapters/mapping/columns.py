"""Finds a column by its name, however the header spells it."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

from hres.adapters.mapping.table import Header, Table
from hres.adapters.mapping.units import Unit, parse_unit, split_header
from hres.model.errors import InputError, choose_from, quoted

_ANY_VALUE = frozenset({"value", "values"})


def folded(name: str) -> str:
    """Without letter case, spaces and punctuation."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"[\W_]", "", name) or name


def words_of(header: Header) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.text).lower()))


def unit_of(header: Header, wanted: str) -> Unit | None:
    """A unit in a row of its own, or given elsewhere, goes before one in the name."""
    stated = header.unit or header.name.strip(" ()[]") * bool(header.above)
    if stated and (unit := parse_unit(stated, wanted)):
        return unit
    return split_header(header.name, wanted)[1] or split_header(header.above, wanted)[1]


def find_column(table: Table, name: str, wanted: str = "") -> int | None:
    """The best match. `Load (W)` matches `load_kw`, but a bare `Load` does not: its unit would be a guess."""
    for matches in _tests(table, name, wanted):
        found = [index for index, header in enumerate(table.headers) if matches(header)]
        if len(found) > 1 and any(table.cells(index) != table.cells(found[0]) for index in found[1:]):
            names = ", ".join(quoted(table.headers[index].name) for index in found[:8])
            remedy = "Name one with column in the series' entry, or give them different headers"
            raise InputError(table.place, f"several columns match {quoted(name)}: {names}", remedy)
        if found:
            return found[0]
    return None


def named_column(table: Table, name: str, wanted: str = "") -> int:
    index = find_column(table, name, wanted)
    if index is None:
        remedy = choose_from(name, (header.name for header in table.headers[:40]))
        raise InputError(table.place, f"there is no column {quoted(name)}", remedy)
    return index


def _tests(table: Table, name: str, wanted: str) -> Sequence[Callable[[Header], bool]]:
    key, stem = folded(name), folded(split_header(name, wanted)[0])

    def before_unit(header: Header) -> set[str]:
        splits = (split_header(text, wanted) for text in (header.name, header.text))
        return {folded(start) for start, unit in splits if unit}

    return (
        lambda header: header.name == name,
        lambda header: folded(header.name) == key,
        lambda header: key in (folded(header.text), folded(header.name.rpartition(".")[2]), *before_unit(header)),
        lambda header: folded(header.above) == key,
        lambda header: stem in before_unit(header),
        lambda header: "*" in name and fnmatchcase(header.name.casefold(), name.casefold().replace("[", "[[]")),
        lambda header: folded(header.name) in _ANY_VALUE and folded(table.title) == key,
    )
