"""The values of options, as people type them. An error names the option."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from predictor.cli.display import warn
from predictor.errors import UsageError
from predictor.formats.common.limits import LATEST_TIME
from predictor.navigation.systems import ALL_SYSTEMS, SYSTEM_NAMES
from predictor.time import DAY, parse_duration, rough_seconds, to_seconds

_SYSTEM_WORDS = {name.upper(): letter for letter, name in SYSTEM_NAMES.items()}
_SYSTEM_WORDS |= {"GAL": "E", "BDS": "C", "QZS": "J", "ALL": ALL_SYSTEMS}


def moment(option: str, text: str | None, parse: Callable[[str], float] = to_seconds) -> float | None:
    """GPS seconds."""
    if text is None:
        return None
    with _naming(option):
        seconds = parse(text)
        if not 0 <= seconds < LATEST_TIME:
            raise UsageError(f"{text} is not between 1980-01-06 and the end of 2079")
    return seconds


def near(text: str | None, otherwise: float | None = None) -> float | None:
    """The date that settles the week of a receiver's log."""
    return otherwise if text is None else moment("--near", text, rough_seconds)


def duration(option: str, text: str, slip_below: float = 0.0) -> float:
    """Seconds. So is a bare number, but one under `slip_below` was surely meant as hours or minutes."""
    with _naming(option):
        seconds = parse_duration(text)
    number = text.strip()
    if 0 < seconds < slip_below and not number[-1].isalpha():
        warn([f"{option} {number} is taken as {seconds:g} seconds: give a unit, as in {number}h or {number}m"])
    return seconds


def days(option: str, text: str) -> float:
    """A bare number counts days."""
    with suppress(ValueError):
        return float(text)
    with _naming(option):
        return parse_duration(text) / DAY


def whole_days(option: str, text: str) -> int:
    count = days(option, text)
    if not count.is_integer():
        raise UsageError(f"{option}: {text} is not a whole number of days")
    return int(count)


def keyword(text: str) -> str:
    """One of a few choices, such as `two-point`, in any case."""
    return re.sub("[ _]", "-", text.strip().lower())


def systems(text: str) -> str:
    """Letters, from `GE`, `G,E`, `GPS+Galileo` or `all`."""
    letters = "".join(_SYSTEM_WORDS.get(word, word) for word in _words(text))
    if not letters or set(letters) - set(ALL_SYSTEMS):
        choices = ", ".join(f"{name} ({letter})" for letter, name in SYSTEM_NAMES.items())
        raise UsageError(f"--systems: {text!r:.60} is not a list of the systems {choices}")
    return "".join(dict.fromkeys(letters))


def satellites(texts: Iterable[str], present: Iterable[str]) -> list[str]:
    """Names such as G05, from `g5` or a bare GPS PRN. A system stands for those of its satellites that are present."""
    present = list(present)
    names = []
    for word in _words(",".join(texts)):
        letters = _SYSTEM_WORDS.get(word, word if len(word) == 1 else "")
        if word in present:
            names.append(word)
        elif found := re.fullmatch(r"(?:PRN|([A-Z]))?0*([0-9]{1,2})", word):
            names.append(f"{found[1] or 'G'}{int(found[2]):02d}")
        else:
            names += [sat for sat in present if sat[0] in letters] or [word]
    return list(dict.fromkeys(names))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;+/]+", text.upper())


@contextmanager
def _naming(option: str) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{option}: {error}") from None
