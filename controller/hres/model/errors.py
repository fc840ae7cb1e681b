"""The one error that a user's own input can cause, and the words for it."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_QUOTE = 60


class InputError(ValueError):
    """Says where the input is wrong, why, and what to do about it."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = place, cause, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.remedy}{'' if self.remedy.endswith('?') else '.'}"


def quoted(value: object) -> str:
    """A user's value, short and printable enough for a message."""
    text = re.sub(r"://.*@", "://…@", str(value)[:1000])  # A URL may hold a password.
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def nearest(wrong: str, names: Iterable[str]) -> str | None:
    """The name that was probably meant. People often leave off a unit, or change the letter case."""
    wrong, by_folded = wrong[:_LONGEST_QUOTE].casefold(), {name.casefold(): name for name in names}
    near = get_close_matches(wrong, by_folded, n=1) or [name for name in by_folded if name.startswith(f"{wrong}_")]
    return by_folded[near[0]] if near else None


def choose_from(wrong: str, names: Iterable[str], if_none: str = "Remove it") -> str:
    """A remedy for a name that does not exist."""
    names = list(names)
    if near := nearest(wrong, names):
        return f"Did you mean '{near}'? Use that name"
    return f"Use one of: {', '.join(names)}" if names else if_none
