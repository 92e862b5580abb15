"""From when to when a file can serve a receiver."""

from __future__ import annotations

from typing import NamedTuple

from predictor.formats.common.withdrawals import valid_until
from predictor.navigation.table import RecordTable
from predictor.time import iso


class Validity(NamedTuple):
    """In GPS seconds."""

    since: float
    until: float

    @classmethod
    def of(cls, table: RecordTable) -> Validity:
        """From the beginning of the first set's fit interval to the end of the last's."""
        return cls(float((table.toe - table.fit_interval / 2).min()), float(valid_until(table).max()))

    def __str__(self) -> str:
        return f"valid from {iso(self.since)} to {iso(self.until)}, GPS time"

    def summary(self) -> dict[str, str]:
        """Plain values, ready for JSON."""
        return {"valid_from": iso(self.since), "valid_until": iso(self.until)}

    def expiry(self, now: float) -> str | None:
        """What to say if it is over."""
        if now <= self.until:
            return None
        return f"the file expired at {iso(self.until)}, and it is now {iso(int(now))}"
