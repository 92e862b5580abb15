"""The compiled conversions against Python's own, bit for bit."""

import numpy as np
import pytest

from predictor.formats import encode, read
from predictor.formats.common.decimals import format_fields
from predictor.formats.rinex import irregular
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.records import Track
from tests.formats.made import NOON, a_set, joined, mixed, rinex, with_field


def awkward_numbers(count):
    random = np.random.default_rng(7)
    powers = 10.0 ** np.arange(-99, 99)
    return np.concatenate(
        [
            random.uniform(-10, 10, count) * 10.0 ** random.integers(-90, 98, count),
            random.integers(-(2**20), 2**20, count) * 2.0 ** random.integers(-55, 0, count),  # many exact ties
            (random.integers(10**12, 10**13, count) + 0.5) * 10.0 ** random.integers(-40, 3, count),  # near ties
            *(powers, np.nextafter(powers[1:], 0), np.nextafter(powers, np.inf), powers * 9.9999999999995, [0.0]),
        ]
    )


@pytest.mark.parametrize("compiled", [True, False])
def test_formatting_equals_pythons(compiled):
    values = awkward_numbers(20_000 if compiled else 1_000)
    text = np.zeros((len(values), 19), np.uint8)
    format_fields(values[:, None].copy(), np.array([0]), text, compiled=compiled)
    assert text.view("S19").ravel().tolist() == [b"%19.12E" % value for value in values.tolist()]


@pytest.mark.parametrize("spelling", ["%19.12E", "%19.11e", "%19.3E", "fortran"])
def test_parsing_equals_pythons(spelling):
    def spelt(value):
        if spelling != "fortran":
            return spelling % value
        digits, exponent = f"{abs(value):.11E}".replace(".", "").split("E")
        return f"{'-' * (value < 0)}.{digits}D{min(int(exponent) + 1, 99):+03}".rjust(19)

    # 1e23 is almost exactly halfway between two floats.
    fields = [*map(spelt, awkward_numbers(2_000).tolist()), "-0.000000000000E+00", " 1.000000000000E+23"]
    fields = fields[len(fields) % 4 :]
    head, record = rinex(a_set())
    body = []
    for k in range(0, len(fields), 4):
        body += [*record[:4], "    " + "".join(fields[k : k + 4]), *record[5:]]
    table = table_of(read(joined(head, body)))
    found = np.column_stack([table.element(name) for name in ("i0", "crc", "perigee", "node_rate")])
    expected = np.array([float(field.replace("D", "E")) for field in fields]).reshape(-1, 4)
    assert {row.tobytes() for row in found} == {row.tobytes() for row in expected}


@pytest.mark.parametrize("format", ["rinex2", "rinex3", "rinex4"])
def test_ordinary_records_never_reach_the_slow_path(format, monkeypatch):
    content = encode(mixed(), format.replace("4", "3"), partial=True)
    expected = read(content).sets
    if format == "rinex4":
        for sat, message in {"C03": "D2", "C59": "D2", "E11": "INAV", "G01": "LNAV", "G08": "LNAV"}.items():
            content = content.replace(f"\n{sat} ".encode(), f"\n> EPH {sat} {message}\n{sat} ".encode())
    monkeypatch.delattr(irregular, "numbers")
    assert read(content).sets == expected


@pytest.mark.parametrize("text", ["1.5".ljust(19), "15E-1", "1.5", "+1.5E+00"])
def test_fields_in_their_columns_need_no_exponent(text):
    head, body = rinex(a_set())
    assert read(joined(head, with_field(body, 1, 1, text))).sets == (a_set(crs=1.5),)


def test_sp3_numbers_equal_pythons():
    random = np.random.default_rng(3)
    metres = random.uniform(-1, 1, (600, 3)) * 10.0 ** random.integers(-5, 9, (600, 3))
    metres[::2] = np.round(metres[::2], 3) + 0.0005
    track = Track("G08", NOON + np.arange(600.0), metres, np.zeros(600))
    rows = [line for line in encode(Navigation(tracks={"G08": track}), "sp3").decode().split("\n") if line[:1] == "P"]
    assert rows == ["PG08" + "".join(f"{value:14.6f}" for value in (*row / 1e3, 0)) for row in metres]
