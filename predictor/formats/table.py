"""The one table of formats, which reading, writing, the command and the service all follow."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from predictor.errors import DataError, UsageError
from predictor.formats import document
from predictor.formats.common.validity import Validity
from predictor.formats.makers import casic, epo, gnss_sdr, mga, pgps, sentences, ubx
from predictor.formats.makers.windows import Windows
from predictor.formats.messages import fields, lnav, rtcm
from predictor.formats.rinex import writer as rinex
from predictor.formats.sp3 import writer as sp3
from predictor.navigation import Navigation, table_of
from predictor.navigation.table import RecordTable

TEXT, BINARY = "text/plain", "application/octet-stream"
SEED_MAGIC = b"\x89EPH"


class Reader(Protocol):
    """A module for a format that is known by how its files begin."""

    def recognises(self, content: bytes) -> bool: ...

    def decode(self, name: str, content: bytes, near: float | None) -> Navigation: ...


class SeedFile(NamedTuple):
    content: bytes
    satellites: tuple[str, ...]
    left_out: tuple[str, ...]  # warnings
    validity: Validity


@runtime_checkable
class Seedable(Protocol):
    """A `Prediction`. Seeds need the dynamics, so the format itself is in `forecast.seed`."""

    def _seed(self, records: RecordTable) -> SeedFile | None: ...


def seed_of(navigation: Navigation, records: RecordTable) -> SeedFile:
    """Of the satellites that have `records`."""
    if isinstance(navigation, Seedable) and (seed := navigation._seed(records)):
        return seed
    raise DataError("nothing to write as seed: it is made from the orbits behind a prediction, so only by `predict`")


def _encode_seed(navigation: Navigation) -> bytes:
    return seed_of(navigation, table_of(navigation)).content


@dataclass(frozen=True)
class Format:
    ending: str
    media_type: str
    systems: str | None  # the letters of those that it can hold; None for any
    encode: Callable[..., bytes]  # of a `Navigation`, and of the `Moment` too if it `tells_time`
    obstacles: Callable[[RecordTable], dict[str, np.ndarray]]  # why records do not fit, each reason with its rows
    # A "series" of sets, or one "moment"'s. "either" can be a series, but a receiver is to be sent a moment.
    # "orbits" are no sets at all, but what a device computes them from.
    span: Literal["series", "moment", "either", "orbits"] = "series"
    other_names: str | None = None  # a pattern for whole file names, in lower case
    windows: Windows | None = None  # the format has a set for each of these, fitted anew where need be
    tells_time: bool = False
    tells_health: bool = False  # of satellites that it has no set of
    refused: Callable[[RecordTable], dict[str, np.ndarray]] = lambda table: {}  # more obstacles, for a moment
    reader: Reader | None = None  # the others are told apart by `reading`, since text may precede any of them

    @property
    def for_devices(self) -> bool:
        """Whether receivers load it, who may check nothing."""
        return self.span != "series" or self.windows is not None

    @property
    def holds_state_vectors(self) -> bool:
        return self.encode is document.encode or "R" in (self.systems or "")


def _epo_file(ending: str, systems: str, other_names: str) -> Format:
    encode = partial(epo.encode, systems)
    return Format(ending, BINARY, systems, encode, epo.obstacles, "series", other_names, epo.WINDOWS, reader=epo)


FORMATS: Mapping[str, Format] = MappingProxyType(
    {
        "rinex3": Format(".rnx", TEXT, "GRECJ", rinex.encode_3, rinex.obstacles, other_names=r".+\.\d\dp"),
        "rinex2": Format(".nav", TEXT, "G", rinex.encode_2, rinex.obstacles, other_names=r".+\.\d\dn"),
        "rinex2g": Format(".gnav", TEXT, "R", rinex.encode_2_glonass, rinex.obstacles, other_names=r".+\.\d\dg"),
        "sp3": Format(".sp3", TEXT, None, sp3.encode, sp3.obstacles),
        "json": Format(".json", "application/json", None, document.encode, lambda table: {}),
        "lnav": Format(".lnav", TEXT, "G", lnav.encode, lnav.obstacles),
        "ubx": Format(
            ".ubx", BINARY, "GRECJ", ubx.encode, mga.obstacles, "either", tells_time=True, tells_health=True,
            refused=mga.refused,
        ),
        "rtcm3": Format(".rtcm3", BINARY, "GRECJ", rtcm.encode, fields.obstacles, "either", other_names=r".+\.rtcm"),
        "epo": _epo_file(".epo", "G", r"epo(?!_gr|_gal|_bds).*\.(bin|dat)"),
        "epo-gr": _epo_file(".epo-gr", "GR", r"epo_gr.*\.(bin|dat)"),
        "epo-gal": _epo_file(".epo-gal", "E", r"epo_gal.*\.(bin|dat)"),
        "epo-bds": _epo_file(".epo-bds", "C", r"epo_bds.*\.(bin|dat)"),
        "pmtk": Format(
            ".pmtk", TEXT, sentences.PMTK_SYSTEMS, sentences.encode_pmtk, epo.obstacles, "moment",
            windows=epo.WINDOWS, tells_time=True, reader=sentences,
        ),
        "pair": Format(
            ".pair", TEXT, sentences.PAIR_SYSTEMS, sentences.encode_pair, epo.obstacles, "moment",
            windows=epo.WINDOWS, tells_time=True, reader=sentences,
        ),
        "casic": Format(".casic", BINARY, "GC", casic.encode, casic.obstacles, "moment", tells_time=True),
        "pgps": Format(".pgps", BINARY, "G", pgps.encode, pgps.obstacles, windows=pgps.WINDOWS, reader=pgps),
        "gnss-sdr": Format(
            ".xml", "application/xml", "G", gnss_sdr.encode, fields.obstacles, "moment", reader=gnss_sdr,
        ),
        "seed": Format(".seed", BINARY, "GECJ", _encode_seed, lambda table: {}, "orbits"),
    }
)  # fmt: skip


def format_for(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The name of the format that `write` would use: `format` if given, or else by the path's ending."""
    if format is not None:
        if format.lower() not in FORMATS:
            raise UsageError(f"{format!r} is not a format; choose from {', '.join(FORMATS)}")
        return format.lower()
    file_name = Path(path).name.lower().removesuffix(".gz")
    for name, each in FORMATS.items():
        if Path(file_name).suffix == each.ending or (each.other_names and re.fullmatch(each.other_names, file_name)):
            return name
    endings = ", ".join(each.ending for each in FORMATS.values())
    raise UsageError(f"cannot tell the format of {os.fspath(path)} from its ending; use {endings}, or name a format")
