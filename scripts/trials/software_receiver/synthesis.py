"""Baseband samples of GPS L1 C/A at a fixed site: code, carrier, the LNAV message and white noise (IS-GPS-200)."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np

from predictor import Ephemeris, Navigation
from predictor.formats.messages import fields, subframes
from predictor.formats.messages.subframes import FRAME_SECONDS

from .delays import Site, delays

SAMPLE_RATE = 2_000_000  # complex samples a second, each two signed bytes
MASK_DEGREES = 10.0
_CHIP_RATE, _CHIPS, _CHIPS_A_BIT, _CARRIER = 1.023e6, 1023, 20_460, 1575.42e6
_BLOCKS_A_SECOND = 10  # within a block a range is taken to change evenly, which is right to under a millimetre
_NOISE = 20.0  # of each part of a sample, so that a byte neither clips nor adds noise of its own
# Table 3-Ia: the chips by which each PRN's G2 sequence is delayed.
_G2_DELAYS = (
    5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258,
    469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862,
)  # fmt: skip
_DUMMY_PAGE = [0x40AAAA, *[0xAAAAAA] * 7]  # of subframes 4 and 5: satellite 0, and ones and zeros in turn


@dataclass(frozen=True)
class _Signal:
    code: np.ndarray  # ±1
    bits: np.ndarray  # ±1, from the start of a frame
    chips: np.ndarray  # sent since then, at the start of each block and the end of the last
    cycles: np.ndarray  # of the carrier at baseband, likewise
    amplitude: float


def synthesise(path: Path, broadcasts: Navigation, site: Site, start: float, seconds: int, seed: int = 0) -> list[str]:
    """Write the samples from the GPS time `start`, and return the satellites in them.

    C/N0 rises from 40 dB-Hz at the horizon to 48 at the zenith. The receiver's clock is perfect.
    """
    current = broadcasts.at(start)
    ages = np.arange(seconds * _BLOCKS_A_SECOND + 1) / _BLOCKS_A_SECOND
    klobuchar = current.header.ionosphere.get("G")
    found = {each.sat: _signal(each, site, start, ages, klobuchar) for each in current.sets if each.system == "G"}
    signals = {sat: signal for sat, signal in found.items() if signal}
    random = np.random.default_rng(seed)
    with path.open("wb") as stream:
        for block in range(len(ages) - 1):
            parts = _NOISE * random.standard_normal(2 * SAMPLE_RATE // _BLOCKS_A_SECOND, np.float32)
            for each in signals.values():
                ends = slice(block, block + 2)
                _add(
                    parts.view(np.complex64), each.code, each.bits, each.chips[ends], each.cycles[ends], each.amplitude
                )
            stream.write(np.rint(parts).clip(-127, 127).astype(np.int8))
    return list(signals)


def ca_code(prn: int) -> np.ndarray:
    """The 1023 chips, as 0 and 1 (3.3.2.3)."""
    return _shift_register((3, 10)) ^ np.roll(_shift_register((2, 3, 6, 8, 9, 10)), _G2_DELAYS[prn - 1])


def _shift_register(taps: tuple[int, ...]) -> np.ndarray:
    stages, output = [1] * 10, []
    for _ in range(_CHIPS):
        output.append(stages[-1])
        stages = [sum(stages[tap - 1] for tap in taps) % 2, *stages[:-1]]
    return np.array(output)


def _signal(
    ephemeris: Ephemeris, site: Site, start: float, ages: np.ndarray, klobuchar: tuple[float, ...] | None
) -> _Signal | None:
    """None for a satellite below the mask."""
    code_delay, carrier_delay, elevation = delays(ephemeris, site, start + ages, klobuchar)
    if elevation[0] < np.radians(MASK_DEGREES):
        return None
    first_frame = (start - 1) // FRAME_SECONDS * FRAME_SECONDS
    frames = np.arange(first_frame, start + ages[-1] + 1, FRAME_SECONDS)
    message = [bit for frame in frames for bit in _frame_bits(ephemeris, frame)]
    carrier_to_noise = 10 ** ((40 + 8 * np.sin(elevation[0])) / 10)
    return _Signal(
        code=1.0 - 2 * ca_code(int(ephemeris.sat[1:])),
        bits=1.0 - 2 * np.array(message),
        chips=(start - first_frame + ages - code_delay) * _CHIP_RATE,
        cycles=-carrier_delay * _CARRIER,
        amplitude=_NOISE * np.sqrt(2 * carrier_to_noise / SAMPLE_RATE),
    )


def _frame_bits(ephemeris: Ephemeris, start: float) -> list[int]:
    five = subframes.to_subframes(fields.to_fields(ephemeris), start)
    five += [[*subframes.opening_words(number, start), *_DUMMY_PAGE] for number in (4, 5)]
    return [word >> shift & 1 for words in five for word in subframes.add_parity(words) for shift in range(29, -1, -1)]


@numba.njit(fastmath=True)
def _add(
    samples: np.ndarray, code: np.ndarray, bits: np.ndarray, chips: np.ndarray, cycles: np.ndarray, amplitude: float
) -> None:
    """Add one satellite to a block. `chips` and `cycles` are those at its two ends.

    A sample is the code's mean over its own interval. That stands for a front end's filter, without which aliasing
    makes ranges wander by metres.
    """
    chip_step = (chips[1] - chips[0]) / len(samples)
    carrier = amplitude * np.exp(2j * np.pi * (cycles[0] % 1))
    carrier_step = np.exp(2j * np.pi * (cycles[1] - cycles[0]) / len(samples))
    chip = int(chips[0] - chip_step / 2)
    left = chip + 1 - (chips[0] - chip_step / 2)  # of the present chip, as a sample's interval begins
    value = code[chip % _CHIPS] * bits[chip // _CHIPS_A_BIT]
    for k in range(len(samples)):
        mean = value
        if left < chip_step:
            chip += 1
            value = code[chip % _CHIPS] * bits[chip // _CHIPS_A_BIT]
            mean = value + (mean - value) * left / chip_step
            left += 1
        left -= chip_step
        samples[k] += mean * carrier
        carrier *= carrier_step
