"""Names of plants, devices and series. Each becomes one level of an MQTT topic."""

import re

from hres.model.errors import InputError, quoted

MAX_NAME_LENGTH = 64
_JOINERS = "\u200c\u200d"  # Invisible, but part of Persian words and of emoji.
_YES_OR_NO = frozenset({"yes", "no", "on", "off"})


def check_name(name: object, place: str) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(place, f"{quoted(name)} is not a name", "Give it a name, such as roof_pv")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(place, f"the name is longer than the limit of {MAX_NAME_LENGTH} characters", "Shorten it")
    if forbidden := next((letter for letter in name if not _fits_topic(letter)), None):
        cause = f"{quoted(name)} becomes part of an MQTT topic, so it cannot contain {forbidden!r}"
        raise InputError(place, cause, "Use another character, such as _")
    if name != name.strip():
        raise InputError(place, f"{quoted(name)} begins or ends with a space", "Remove the space")


def _fits_topic(letter: str) -> bool:
    return letter not in "/+#" and (letter.isprintable() or letter in _JOINERS)


def check_series_name(name: str, place: str) -> None:
    """Also catches a mistyped number, which would otherwise be waited for as a series that never comes."""
    if re.fullmatch(r"[-+−€$£]? ?[0-9.,][^_]*", name):
        remedy = "Write a plain number, with a decimal point and no unit, or a name that begins with a letter"
        raise InputError(place, f"{quoted(name)} is neither a number nor the name of a series", remedy)
    if name.lower() in _YES_OR_NO:
        raise InputError(place, f"{quoted(name)} is neither a number nor the name of a series", "Write 1 or 0")
    check_name(name, place)
