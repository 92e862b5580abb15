"""What every later run must respect: the operator's holds and rollbacks, and how far earlier runs have looked."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field

from predictor.errors import DataError
from predictor.service.storage.store import Store
from predictor.time import to_seconds


@dataclass(frozen=True)
class Hold:
    """A span in which a satellite is not to be used. Times are ISO 8601, in GPS time."""

    sat: str
    since: str | None  # None: at once
    until: str | None  # None: until it is lifted
    reason: str

    def applies(self, heard_until: float, end: float) -> bool:
        """To a publication that runs to `end`. Receivers keep it for days, so the span need not have begun."""
        has_come = self.since is None or to_seconds(self.since) < end
        return has_come and (self.until is None or heard_until < to_seconds(self.until))

    def __str__(self) -> str:
        since = f" from {self.since}" if self.since else ""
        reason = f": {self.reason}" if self.reason else ""
        return f"withheld by hand{since} until {self.until or 'further notice'}{reason}"


@dataclass
class Controls:
    holds: list[Hold] = field(default_factory=list)
    rolled_back: list[str] = field(default_factory=list)  # recipes of predictions that are not to be made again
    refreshed_day: int = 0
    learnt_day: int = 0  # the last that the store's catalogue has learnt from the archive
    catalogue_origin: str | None = None  # the digest of the one that it started from, if not the shipped one

    @classmethod
    def read(cls, store: Store) -> Controls:
        """Without them, a withheld satellite would be published, so damage is an error."""
        try:
            if not (stored := store.read(store.controls)):
                return cls()
            holds = [Hold(**each) for each in stored["holds"]]
            for hold in holds:
                hold.applies(0.0, float("inf"))
            days = int(stored["refreshed_day"]), int(stored.get("learnt_day", 0))
            return cls(holds, list(stored["rolled_back"]), *days, stored.get("catalogue_origin"))
        except (DataError, KeyError, TypeError, ValueError) as error:
            cause = error if isinstance(error, DataError) else f"{store.controls.name} is damaged"
            raise DataError(f"{cause}: restore it, or remove it and withhold satellites again") from None

    def write(self, store: Store) -> None:
        store.write(store.controls, asdict(self))
