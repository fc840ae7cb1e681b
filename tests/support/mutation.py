"""Seeded damage to texts and documents, for fuzzing parsers."""

import copy
import os

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
ODD_VALUES = [
    None, True, 0, -1, 1e308, -1e308, 1e-308, 10**400, 10**15, float("nan"), float("inf"), "", " ", "x", "24:00", "²",
    "9999-12-31T23:59:59", "0001-01-01", "1970-01-01T00:00+14:00", "2026-03-29 02:30",
    "a" * 5000, "\ud800", "\0", "PT0M",
    [], [[]], [None], [[1, 1], [1, 1]], [[0, 0]], {}, {"": {}}, {"type": "load"}, 1774742400, 46000.5,
]  # fmt: skip
_PIECES = [
    *"\n\n,,;;\t \"'[]{}:-+#&*!|>%.0019eT/Z\r²٣€",
    "\0",
    "\xff",
    "24:00",
    "1e999",
    "9" * 30,
    "<<: ",
    "---\n",
    "+99:99",
]


def damaged_text(text, random):
    for _ in range(random.randint(1, 4)):
        start = random.randrange(len(text) + 1)
        stop = start + random.choice([0, 0, 1, 1, 2, 10, 60])
        other = random.randrange(len(text) + 1)
        text = text[:start] + random.choice(["", text[other : other + 40], *random.sample(_PIECES, 4)]) + text[stop:]
    return text


def damaged_document(document, random):
    """A copy with one or two values, at any depth, replaced or removed."""
    document = copy.deepcopy(document)
    for _ in range(random.randint(1, 2)):
        if places := list(_places(document)):
            parent, key = random.choice(places)
            parent[key] = copy.deepcopy(random.choice(ODD_VALUES))
            if random.random() < 0.15:
                del parent[key]
    return document


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])
