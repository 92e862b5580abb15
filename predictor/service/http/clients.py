"""The requests that existing clients make of their makers' servers, so that they need only another host name."""

from __future__ import annotations

import base64
import hashlib
import json
import re
from urllib.parse import parse_qsl

import numpy as np

from predictor.errors import DataError, UsageError
from predictor.formats import FORMATS, encode
from predictor.formats.makers import epo, pgps
from predictor.formats.table import BINARY, TEXT
from predictor.navigation import Navigation, table_of
from predictor.service.http.cache import LoadedPublication
from predictor.service.http.queries import Query
from predictor.service.http.replies import Body
from predictor.time import DAY, HOUR, MINUTE, iso

_UBLOX_SYSTEMS = {"gps": "G", "glo": "R", "gal": "E", "bds": "C", "qzss": "J"}
_UBLOX_TIME_ACCURACY = 10.0  # seconds, where the client states none
_EPO_NAME = re.compile(r"(?:_GPS_3_([1-9]|10))?\.(DAT|MD5)")
_OTHER_EPO_NAME = re.compile(r"_(GR|GAL|BDS)_([37])(?:_([1-9]|10))?\.(DAT|MD5)")
_EPO_DAY = 4 * 32 * 72  # bytes: segments of six hours, with a record for each satellite
_EPO_PART_DAYS, _EPO_MOST_DAYS = 3, 30
_PGPS_USUAL = 42


def assist_now(query_string: str, now: float) -> Query:
    """u-blox's AssistNow Online. The token, the position and the choice of data types make no difference."""
    given = dict(parse_qsl(query_string.lower().replace(";", "&")))
    if given.get("format", "mga") != "mga":
        raise DataError("only format=mga can be written, which the M8 and later take")
    names = set(filter(None, given.get("gnss", "gps").split(",")))
    if not names or names - _UBLOX_SYSTEMS.keys():
        raise UsageError(f"gnss must be among {', '.join(_UBLOX_SYSTEMS)}")
    accuracy, latency = _number(given, "tacc", _UBLOX_TIME_ACCURACY, 3600), _number(given, "latency", 0, 3600)
    systems = tuple(sorted(_UBLOX_SYSTEMS[name] for name in names))
    return Query(round(now + latency), None, None, systems, "ubx", time_accuracy=max(accuracy, 1.0))


def casic_base64(source: LoadedPublication, now: float) -> Body:
    """As Espruino serves it: GPS alone, and no time, since a watch may send it hours later."""
    body = source.small_answers.make(Query(now // MINUTE * MINUTE, None, None, ("G",), "casic"))
    return Body(base64.b64encode(body.content), TEXT)


def epo_file(source: LoadedPublication, name: str, now: float) -> Body:
    """MediaTek's files, by what follows "EPO" in their names. An MD5 file is the digest alone."""
    if named := _EPO_NAME.fullmatch(name):
        content = _gps_epo(source, named[1], now)
    elif named := _OTHER_EPO_NAME.fullmatch(name):
        content = _other_epo(source, f"epo-{named[1].lower()}", int(named[2]), int(named[3] or 1), now)
    else:
        names = "EPO.DAT, EPO_GPS_3_1.DAT, EPO_GR_3_1.DAT, EPO_GAL_3.DAT, EPO_BDS_3.DAT"
        raise DataError(f"the EPO files are {names} and the like, each with its .MD5")
    if name.endswith("MD5"):
        return Body(hashlib.md5(content, usedforsecurity=False).hexdigest().encode(), TEXT)
    return Body(content, BINARY)


def _other_epo(source: LoadedPublication, format: str, days: int, part: int, now: float) -> bytes:
    """Made for these days alone, since Galileo's and BeiDou's files hold only satellites that last to their end."""
    first, last = source.span
    past = max(min(now - first, last - first - days * DAY) // DAY, 0)
    start = epo.WINDOWS.first_start(first) + (past + days * (part - 1)) * DAY

    def make() -> Body:
        records = table_of(source.for_devices)
        records = records[(start <= records.toe) & (records.toe < start + days * DAY + HOUR)]
        if not records.in_systems(FORMATS[format].systems or "").any():
            raise DataError(f"the prediction has nothing for {format} from {iso(start)}: see --days and --systems")
        return Body(encode(Navigation(records), format, partial=True, cautious=False), BINARY)

    return source.small_answers.keep((format, start, days), make).content


def _gps_epo(source: LoadedPublication, part: str | None, now: float) -> bytes:
    if "predicted.epo" not in source.files:
        raise DataError("the publication has no EPO file: see --formats")
    whole = source.files["predicted.epo"].content
    # Days that are over are dropped, as long as a first part stays whole.
    past = max(min(int((now - source.span[0]) // DAY), len(whole) // _EPO_DAY - _EPO_PART_DAYS), 0)
    first = past + _EPO_PART_DAYS * (int(part or 1) - 1)
    days = _EPO_PART_DAYS if part else _EPO_MOST_DAYS
    if not (content := whole[first * _EPO_DAY : (first + days) * _EPO_DAY]):
        raise DataError(f"the prediction ends at {iso(source.span[1])}, before that part: see --days")
    return content


def pgps_request(given: dict[str, str], now: float) -> tuple[int, int]:
    """The first prediction's time, and the count, from Nordic's parameters. A day of 0 means that it knows no time."""
    period = pgps.WINDOWS.length / MINUTE
    if _number(given, "predictionIntervalMinutes", period, 480) != period:
        raise DataError(f"only predictions {period:g} minutes apart can be written")
    day, second = _number(given, "startGpsDay", 0, 2**15), _number(given, "startGpsTimeOfDaySeconds", 0, DAY)
    start = day * DAY + second if day else now
    count = _number(given, "predictionCount", _PGPS_USUAL, 2 * pgps.MOST_PREDICTIONS)
    return int(start // pgps.WINDOWS.grid * pgps.WINDOWS.grid), int(count)


def pgps_place(source: LoadedPublication, host: str, first: int, count: int) -> Body:
    pgps_file(source, first, count)  # a device is told at once if there can be no such file
    place = {"host": host, "path": f"v1/pgps/{source.publication.id}/{first}/{count}"}
    return Body(json.dumps(place).encode(), "application/json")


def pgps_file(source: LoadedPublication, first: int, count: int) -> Body:
    return source.small_answers.keep((first, count), lambda: _pgps(source, first, count))


def _pgps(source: LoadedPublication, first: int, count: int) -> Body:
    """Exactly so many predictions, since the library waits for ever for one that is missing.

    A device that tops up its store may ask for an odd number, which no whole file has.
    """
    if not (1 <= count <= pgps.MOST_PREDICTIONS and 0 < first < 2**15 * DAY):
        raise UsageError(
            f"the count of predictions must be from 1 to {pgps.MOST_PREDICTIONS}, and their start a GPS time"
        )
    records, middles = table_of(source.for_devices), first + pgps.WINDOWS.length * np.arange(count)
    records = records[records.in_systems("G") & np.isin(records.toe, middles)]
    if not np.isin(middles, records.toe).all():
        raise DataError(
            f"{count} predictions would run from {iso(first)} to {iso(middles[-1])}, and the publication has "
            f"GPS only from {iso(source.span[0])} to {iso(source.span[1])}: see --days"
        )
    content = pgps.encode(Navigation(records))[: pgps.HEADER.size + count * pgps.PREDICTION_BYTES]
    return Body(content[:4] + count.to_bytes(2, "little") + content[6:], BINARY)


def _number(given: dict[str, str], name: str, default: float, most: float) -> float:
    text = given.get(name, str(default))
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", text) or float(text) > most:
        raise UsageError(f"{name} must be a number from 0 to {most:g}")
    return float(text)
