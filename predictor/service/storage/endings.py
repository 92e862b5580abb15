"""Satellites that end before their publication does, as its manifest lists them.

Those under "outages" end in every file, and those under "caution" only in the formats that devices load.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from predictor.formats.common.withdrawals import Withdrawal, records_before, tracks_before
from predictor.navigation import Navigation, table_of
from predictor.time import to_seconds


def entries(withdrawals: Iterable[Withdrawal]) -> dict[str, Any]:
    return {each.sat: {"since": each.summary()["since"], "reason": each.reason} for each in sorted(withdrawals)}


def listed(about: Mapping[str, Any], key: Literal["outages", "caution"]) -> list[Withdrawal]:
    """A manifest of an earlier release has neither."""
    return [
        Withdrawal(sat, to_seconds(each["since"]) if each["since"] else -math.inf, each["reason"])
        for sat, each in about.get(key, {}).items()
    ]


def applied(withdrawals: Sequence[Withdrawal], navigation: Navigation) -> Navigation:
    records = records_before(withdrawals, table_of(navigation))
    return Navigation(records, tracks_before(withdrawals, navigation.tracks), navigation.header)
