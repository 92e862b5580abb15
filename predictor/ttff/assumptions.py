"""The simulated receiver. The defaults are plausible for a consumer chip, and are not measurements of one."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from predictor import results
from predictor.errors import UsageError
from predictor.receiver.checks import check_range

_SWITCH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def _assume(default: float, low: float, high: float, unit: str, meaning: str) -> Any:
    return field(default=default, metadata={"range": (low, high), "unit": unit, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    horizon_loss: float = _assume(8.0, 0, 60, "dB", "How much weaker a signal is at the horizon than overhead")
    fading: float = _assume(1.5, 0, 30, "dB", "Standard deviation of C/N0 between satellites and starts")
    implementation_loss: float = _assume(2.0, 0, 30, "dB", "Lost in search, bit synchronisation and demodulation")

    correlators: int = _assume(16_384, 1, 1e9, "", "Code and Doppler cells that are searched at once")
    coherent_time: float = _assume(0.001, 0.001, 0.02, "s", "One coherent sum, which also sets the Doppler step")
    shortest_dwell: float = _assume(0.02, 0.001, 20, "s", "Least time on a cell")
    longest_dwell: float = _assume(1.0, 0.001, 20, "s", "Most time on a cell, which sets the sensitivity")
    false_alarm: float = _assume(1e-7, 1e-15, 0.01, "", "Chance that noise passes the threshold in one cell")
    detection: float = _assume(0.9, 0.1, 0.999999, "", "Chance of detection that a dwell is lengthened to reach")
    cold_doppler: float = _assume(7000.0, 0, 1e5, "Hz", "Doppler searched on either side, with no almanac")
    aided_doppler: float = _assume(1000.0, 0, 1e5, "Hz", "The same with a rough time, position and almanac")

    pull_in: float = _assume(0.3, 0, 60, "s", "From detection to a first measurement")
    bit_edges: int = _assume(10, 1, 10_000, "", "Fewest bit transitions that give bit synchronisation")
    bit_sync_error: float = _assume(1e-4, 1e-15, 0.1, "", "Accepted chance of choosing the neighbouring millisecond")
    carrier_lock: float = _assume(24.0, 0, 70, "dB-Hz", "Weakest signal whose data are demodulated")
    join_words: bool = _assume(False, 0, 1, "", "Good words of a subframe are kept from frame to frame")
    whole_subframe: bool = _assume(False, 0, 1, "", "The time is believed only once its whole subframe has come")

    clock_drift: float = _assume(10.0, 0, 1e6, "ppm", "Most that the clock gains or loses while the receiver is off")
    rough_position: float = _assume(30_000.0, 0, 2e7, "m", "Most that the position known at the start is out")
    shared_time: bool = _assume(True, 0, 1, "", "The time from one satellite settles the ranges of the others")
    network_delay: float = _assume(2.0, 0, 3600, "s", "From switching on until assistance arrives")
    coarse_time: bool = _assume(True, 0, 1, "", "A start with sets may solve for time with one more satellite")
    coarse_time_limit: float = _assume(60.0, 0, 3600, "s", "Largest clock error that such a fix can solve for")

    fault_exclusion: bool = _assume(True, 0, 1, "", "A fix from stored sets must pass the residual test")
    check_false_alarm: float = _assume(1e-3, 1e-15, 0.5, "", "Chance that sound ranges fail that test")
    wrong_fix: float = _assume(100.0, 0, 1e7, "m", "A fix with a larger 3D error counts as wrong")

    max_pdop: float = _assume(20.0, 1, 1000, "", "Worst geometry that counts as a fix")
    fix_delay: float = _assume(0.1, 0, 60, "s", "From enough satellites to the fix; those ready by then join it")
    timeout: float = _assume(300.0, 1, 3600, "s", "A start that takes longer has no fix")
    broadcast_error: float = _assume(0.6, 0, 1000, "m", "RMS range error of a set newly decoded or downloaded")
    range_noise: float = _assume(0.0, 0, 1000, "m", "RMS of receiver noise, multipath and atmosphere")

    __repr__ = results.brief

    def __post_init__(self) -> None:
        for each in fields(self):
            low, high = each.metadata["range"]
            check_range(
                each.name, getattr(self, each.name), low, high, each.metadata["unit"], whole=each.type != "float"
            )
        if self.longest_dwell < max(self.shortest_dwell, self.coherent_time):
            raise UsageError("longest_dwell must be at least shortest_dwell and coherent_time")

    @classmethod
    def parse(cls, settings: Iterable[str]) -> Assumptions:
        """The defaults, changed by texts such as `network_delay=5`."""
        kinds = {each.name: str(each.type) for each in fields(cls)}
        values: dict[str, Any] = {}
        for setting in settings:
            name, _, text = (part.strip() for part in setting.partition("="))
            name = name.replace("-", "_")
            if name not in kinds:
                raise UsageError(f"there is no assumption {name!r:.40}: choose among {', '.join(kinds)}")
            values[name] = _value(name, text, kinds[name])
        return cls(**values)


def _value(name: str, text: str, kind: str) -> float:
    try:
        value = _SWITCH[text.lower()] if kind == "bool" else float(text)
    except (KeyError, ValueError):
        raise UsageError(f"{name} takes {'yes or no' if kind == 'bool' else 'a number'}, not {text!r:.40}") from None
    return int(value) if kind == "int" and float(value).is_integer() else value
