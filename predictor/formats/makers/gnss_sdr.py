"""gnss-sdr's gps_ephemeris.xml, as version 0.0.17 reads and writes it. It is a Boost archive, so order matters."""

from __future__ import annotations

import re
from contextlib import suppress

from predictor.formats.common import limits
from predictor.formats.messages import fields
from predictor.formats.messages.collector import EphemerisCollector
from predictor.formats.rinex.layout import PREDICTED
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.time import WEEK

_MAP = "GNSS-SDR_ephemeris_map"
# Each element, and the broadcast field that it holds in SI units. "" is one that we leave at 0.
_ELEMENTS = {
    **{"PRN": "prn", "M_0": "m0", "delta_n": "delta_n", "ecc": "e", "sqrtA": "sqrt_a", "OMEGA_0": "node", "i_0": "i0"},
    **{"omega": "perigee", "OMEGAdot": "node_rate", "idot": "i_rate"},
    **{name: name.lower() for name in ("Cuc", "Cus", "Crc", "Crs", "Cic", "Cis", "toe", "toc", "af0", "af1", "af2")},
    **{"WN": "week", "tow": "tow", "satClkDrift": "", "dtr": "", "IODE_SF2": "iode", "IODE_SF3": "iode"},
    **{"code_on_L2": "codes", "L2_P_data_flag": "l2p_flag", "SV_accuracy": "ura", "SV_health": "health"},
    **{"TGD": "tgd", "IODC": "iodc", "AODO": "", "fit_interval_flag": "fit_flag"},
    **{"spare1": "mark", "spare2": "whole_week"},  # ours: what RINEX's spare field holds, and the date
    **{"integrity_status_flag": "", "alert_flag": "", "antispoofing_flag": ""},
}
_SCALES = {name: fields.GRIDS["G"][name].scale if name in fields.GRIDS["G"] else 1 for name in _ELEMENTS.values()}
_ITEM = re.compile(rb"<second[ >]")
_ELEMENT = re.compile(rb"<(\w{1,40})>([^<]{0,60})</\1>")
_HEAD, _LONGEST_ITEM = 1024, 8192


def recognises(content: bytes) -> bool:
    return f"<{_MAP}".encode() in content[:_HEAD]


def decode(name: str, content: bytes, near: float | None) -> Navigation:
    collector, line, counted = EphemerisCollector(name, binary=False), 1, 0
    limits.check_lines(name, content)
    limits.check_sets(name, content, [b"<second"])
    for found in _ITEM.finditer(content):
        line, counted = line + content.count(b"\n", counted, found.start()), found.start()
        item = content[found.end() : found.end() + _LONGEST_ITEM].partition(b"<second")[0]
        texts = dict(_ELEMENT.findall(item))
        if not (values := _integers(texts)):
            collector.warn(line, "an element is missing or is not a number in range; set skipped")
        elif not values["whole_week"] and (fault := _subframe_fault(values, float(texts[b"IODE_SF2"]))):
            collector.warn(line, f"G{values['prn']:02d} {fault}; set skipped")
        else:
            collector.note_date(line, values["whole_week"] * WEEK, exact=False)
            collector.expect_predictions(values["mark"] == PREDICTED)
            collector.add_ephemeris(line, f"G{values['prn']:02d}", values)
    return collector.finish(near, "it must be a gps_ephemeris.xml with the element names of gnss-sdr 0.0.17")


def encode(navigation: Navigation) -> bytes:
    table = table_of(navigation)
    lines = [
        '<?xml version="1.0" encoding="UTF-8" standalone="yes" ?>',
        "<!DOCTYPE boost_serialization>",
        '<boost_serialization signature="serialization::archive" version="18">',
        f"<{_MAP}{_class(0)}>",
        f"\t<count>{len(table)}</count>",
        "\t<item_version>0</item_version>",
    ]
    for row, integers in enumerate(fields.fields_of(table)):
        values = integers | {"": 0, "week": integers["week"] % 1024, "whole_week": integers["week"]}
        values |= {"tow": int(table.toe[row] % WEEK), "mark": int(PREDICTED) if table.predicted[row] else 0}
        item, second = ("", "") if row else (_class(1), _class(2))  # Boost describes a class where it first occurs
        lines += [f"\t<item{item}>", f"\t\t<first>{values['prn']}</first>", f"\t\t<second{second}>"]
        lines += [f"\t\t\t<{tag}>{values[name] * _SCALES[name]:.17g}</{tag}>" for tag, name in _ELEMENTS.items()]
        lines += ["\t\t</second>", "\t</item>"]
    lines += [f"</{_MAP}>", "</boost_serialization>"]
    return "".join(line + "\n" for line in lines).encode("ascii")


def _subframe_fault(values: dict[str, int], iode_of_second: float) -> str | None:
    """gnss-sdr also saves the sets that it has only begun to hear, with zeros for the rest."""
    for number, names in enumerate([("week", "toc", "af0"), ("sqrt_a",), ("i0",)], 1):
        if not any(values[name] for name in names):
            return f"lacks subframe {number}"
    if not iode_of_second == values["iode"] == values["iodc"] % 256:
        return "has subframes that differ in their issue numbers"
    return None


def _class(number: int) -> str:
    return f' class_id="{number}" tracking_level="0" version="0"'


def _integers(texts: dict[bytes, bytes]) -> dict[str, int] | None:
    with suppress(KeyError, ValueError, OverflowError):
        values = {name: round(float(texts[tag.encode()]) / _SCALES[name]) for tag, name in _ELEMENTS.items() if name}
        unsigned = [values[name] for name in ("prn", "week", "toe", "toc")]
        if min(unsigned) >= 0 and values["week"] < 10_000 and all(abs(value) <= 2**32 for value in values.values()):
            return values
    return None
