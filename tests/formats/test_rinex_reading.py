"""Each kind of fault that navigation files have in the wild."""

import math
from dataclasses import replace

import pytest

from predictor.errors import ParseError
from predictor.formats import encode, read
from predictor.navigation import Navigation
from predictor.time import DAY, HOUR, WEEK, from_calendar
from tests.formats.made import HEADER, NOON, SUNDAY, a_set, joined, rinex, with_field

THREE = (a_set("G01"), a_set("G02"), a_set("G03"))


def version_4(head):
    return [head[0].replace("3.04", "4.02"), *head[1:]]


def test_every_field_of_a_typed_record_lands_in_its_place():
    head, _ = rinex(a_set())
    numbers = [f"{k:19.12E}" for k in range(1, 30)]
    body = ["G05 2024 05 05 00 00 16" + "".join(numbers[:3])] + [
        "    " + "".join(numbers[k : k + 4]) for k in range(3, 29, 4)
    ]
    (found,) = read(joined(head, body)).sets
    order = "af0 af1 af2 iode crs delta_n m0 cuc e cus sqrt_a - cic node cis i0 crc perigee node_rate i_rate codes - "
    for k, name in enumerate((order + "l2p_flag accuracy health tgd iodc").split(), 1):
        assert name == "-" or getattr(found, name) == k
    assert (found.toc, found.toe, found.sent, found.fit_interval) == (SUNDAY + 16, SUNDAY + 12, SUNDAY + 28, 29 * HOUR)
    assert found.origin == f"<bytes>:{len(head) + 1}"


@pytest.mark.parametrize(("format", "indent"), [("rinex2", 3), ("rinex3", 4)])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.499063315007-269", 0.499063315007e-269),
        ("-.125000000000d+03", -125.0),
        ("1.50000000000e-007", 1.5e-7),
        ("+1.500000000000D 01", 15.0),
    ],
)
def test_fortran_spellings(format, indent, text, value):
    head, body = rinex(a_set(), format=format)
    assert read(joined(head, with_field(body, 1, 1, text, indent))).sets == (a_set(crs=value),)


@pytest.mark.parametrize("sat", ["E11", "C20"])
@pytest.mark.parametrize("spare", ["", "0.000000000000E+00", "9.000000000000E+00"])
@pytest.mark.parametrize("strip", [False, True])
def test_spare_fields_present_blank_or_left_off(sat, spare, strip):
    head, body = rinex(a_set(sat))
    for row, column in [(5, 3), (7, 2), (7, 3), (7, 1) if sat == "E11" else (5, 1)]:
        body = with_field(body, row, column, spare)
    assert read(joined(head, [line.rstrip() if strip else line for line in body])).sets == (a_set(sat),)


def test_lines_indented_by_three_blanks():
    sets = (a_set("C20"), a_set("E11"), a_set("G01"))
    head, body = rinex(*sets)
    assert read(joined(head, [line[1:] if line[0] == " " else line for line in body])).sets == sets


def test_numbers_out_of_their_columns():
    head, body = rinex(a_set())
    loose = ["    " + "  ".join(line[k : k + 19].strip() for k in range(4, 80, 19)) for line in body[1:]]
    assert read(joined(head, body[:1], loose)).sets == (a_set(),)


def test_inav_fnav_and_several_sets_for_one_toe_are_all_kept():
    sets = {
        a_set("E11"),
        a_set("E11", codes=258, af0=1e-4),
        a_set("G01"),
        a_set("G01", m0=1.0),
        a_set("G01", health=63),
    }
    assert set(read(joined(*rinex(*sets))).sets) == sets


def test_other_systems_are_counted_and_passed_over():
    head, body = rinex(*THREE)
    others = [
        [name + body[0][3:], *body[1:2] * (size - 1)]
        for name, size in [("S21", 4), ("S22", 5), ("I03", 8), ("X09", 11)]
    ]
    found = read(joined(head, body[:8], *others, body[8:]))
    assert (found.sets, found.warnings) == (THREE, ())
    assert found.passed_over == {"SBAS": 2, "NavIC": 1, "unknown system X": 1}


def test_version_4_message_types():
    head, body = rinex(a_set("E11"), a_set("G01"))
    cnav = ["> EPH G01 CNAV", *body[8:], body[-1]]
    strange = ["> XYZ G01 ABCD", body[1], "> EOP G01 CNVX", body[1]]
    found = read(joined(version_4(head), cnav, ["> EPH E11 INAV"], body[:8], strange, ["> EPH G01 LNAV"], body[8:]))
    assert (found.sets, found.warnings) == ((a_set("E11"), a_set("G01")), ())
    assert found.passed_over == {"Earth orientation": 1, "GPS CNAV": 1, "unknown record types": 1}


def test_version_4_ionosphere_and_time_records_count_from_when_they_were_sent():
    def ionosphere(hour, first):
        numbers = [f"{value:19.12E}" for value in (first, 2, 3, 4, 5, 6, 7, 8)]
        epoch = f"    2024 05 02 {hour:02} 00 07"
        return ["> ION G01 LNAV", epoch + "".join(numbers[:3]), "    " + "".join(numbers[3:7]), "    " + numbers[7]]

    offset = ["> STO G01 LNAV", "    2024 05 04 00 00 00 GPUT" + " " * 34 + "UTC(USNO)"]
    offset.append("    " + "".join(f"{value:19.12E}" for value in (NOON % WEEK, 1e-9, 2e-15, 0)))
    head, body = rinex(a_set())
    header = read(
        joined(version_4(head), ionosphere(18, -9), ionosphere(6, 1), offset, ["> EPH G08 LNAV"], body)
    ).header
    assert header.ionosphere == {"G": (-9, 2, 3, 4, 5, 6, 7, 8)}
    assert header.as_of(NOON).ionosphere["G"][0] == 1
    assert header.as_of(NOON).time_corrections == {"GPUT": (1e-9, 2e-15, 6 * DAY, 2312)}
    assert header.as_of(NOON - 7 * HOUR).entries == ()


@pytest.mark.parametrize(("sat", "week"), [("G01", 2313 % 1024), ("G01", 2312), ("E11", 2313 - 1024), ("G01", 0)])
def test_wrong_week_numbers(sat, week):
    head, body = rinex(a_set(sat, SUNDAY))
    assert read(joined(head, with_field(body, 5, 2, f"{week:.12E}"))).sets == (a_set(sat, SUNDAY),)


@pytest.mark.parametrize(
    ("text", "sent"),
    [("-7.2E+03", SUNDAY - 7200), ("5.976E+05", SUNDAY - 7200), ("0.0E+00", SUNDAY), ("0.9999E+09", None), ("", None)],
)
def test_transmission_time_across_the_weeks_end(text, sent):
    head, body = rinex(a_set(toe=SUNDAY))
    assert read(joined(head, with_field(body, 7, 0, text))).sets[0].sent == sent


def test_transmission_time_of_zero_in_midweek_or_a_blank_last_line_is_unknown():
    head, body = rinex(a_set())
    for record in (with_field(body, 7, 0, "0.0E+00"), [*body[:7], ""]):
        assert read(joined(head, record)).sets == (a_set(sent=None),)


def test_toe_and_toc_on_either_side_of_the_weeks_end():
    sets = (a_set("G01", SUNDAY, toc=SUNDAY - 16), a_set("G02", SUNDAY - 16, toc=SUNDAY))
    assert read(joined(*rinex(*sets))).sets == sets


def test_a_whole_record_dated_a_week_early_is_moved_but_a_true_one_is_not():
    saturday = a_set(toe=SUNDAY - 2 * HOUR)
    following = a_set(toe=SUNDAY, node=round(math.remainder(saturday.node - 7.2921151467e-5 * WEEK, math.tau), 9))
    misdated = replace(following, toe=SUNDAY - WEEK, toc=SUNDAY - WEEK, sent=following.sent - WEEK)
    found = read(joined(*rinex(saturday, misdated)))
    assert found.sets == (saturday, following)
    assert "a week early" in found.warnings[0]
    week_old = a_set(toe=SUNDAY - WEEK, node=round(saturday.node + 0.005, 9))
    assert read(joined(*rinex(saturday, week_old))).sets == (week_old, saturday)


def test_beidou_time_is_14_seconds_behind():
    head, body = rinex(a_set("C20"))
    assert body[0].startswith("C20 2024 05 02 12 00 00")
    assert float(body[5][42:61]) == 2312 - 1356
    (found,) = read(joined(head, body)).sets
    assert found.toe == found.toc == found.sent + 2 * HOUR == NOON + 14


@pytest.mark.parametrize("year", [1999, 2000, 2079])
def test_two_digit_years(year):
    sets = (a_set(toe=from_calendar(year, 3, 4)),)
    assert read(joined(*rinex(*sets, format="rinex2"))).sets == sets


@pytest.mark.parametrize(
    ("sat", "text", "hours"),
    [
        ("G01", "", 4),
        ("G01", "0.0E0", 4),
        ("G01", "1.0E0", 4),
        ("G01", "6.0E0", 6),
        ("J02", "0.0E0", 2),
        ("J02", "1.0E0", 4),
    ],
)
def test_fit_interval_as_hours_or_flag(sat, text, hours):
    head, body = rinex(a_set(sat))
    assert read(joined(head, with_field(body, 7, 1, text))).sets[0].fit_interval == hours * HOUR


DAMAGE = {
    "letters": lambda lines: with_field(lines, 2, 1, "1.2345x7890123E-02"),
    "stars": lambda lines: with_field(lines, 4, 0, "*" * 19),
    "nan": lambda lines: with_field(lines, 2, 1, "NaN"),
    "overflow": lambda lines: with_field(lines, 2, 1, "1.0E+999"),
    "blank parameter": lambda lines: with_field(lines, 2, 1, ""),
    "impossible toe": lambda lines: with_field(lines, 3, 0, "8.0E+05"),
    "impossible date": lambda lines: [lines[0].replace(" 05 02 ", " 02 30 "), *lines[1:]],
    "line lost": lambda lines: lines[:3] + lines[4:],
    "line twice": lambda lines: lines[:4] + lines[3:],
    "line cut": lambda lines: [*lines[:6], lines[6][:55], lines[7]],
    "exponent cut": lambda lines: [*lines[:4], lines[4][:-1], *lines[5:]],
    "hole of NULs": lambda lines: [*lines[:2], "\0" * 160, *lines[4:]],
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_record_costs_that_record(kind):
    head, body = rinex(*THREE)
    found = read(joined(head, body[:8], DAMAGE[kind](body[8:16]), body[16:]))
    assert found.sets == THREE[::2]
    (warning,) = found.warnings
    assert warning.startswith(f"<bytes>:{len(head) + 9}: ")


@pytest.mark.parametrize("first", ["", "?" * 80, "0 12 00 00-3.1E-04"])
def test_a_lost_first_line_does_not_cost_the_record_before(first):
    head, body = rinex(*THREE)
    found = read(joined(head, body[:8], [first], body[9:]))
    assert (found.sets, len(found.warnings)) == (THREE[::2], 1)


@pytest.mark.parametrize("padding", [b"", b"\0" * 999])
def test_a_file_cut_anywhere_never_gives_a_wrong_set(padding):
    sets = (a_set("E11"), a_set("G01"))
    head, body = rinex(*sets)
    whole = joined(head, body)
    # A record is whole once it has its transmission time: writers may leave off what follows.
    first_end, second_end = len(joined(head, body[:7])) + 23, len(joined(head, body[:15])) + 23
    for size in range(len(whole)):
        if size < first_end:
            with pytest.raises(ParseError, match=r"cut short|empty"):
                read(whole[:size] + padding)
        elif size > first_end + 20:
            found = read(whole[:size] + padding)
            if size in (second_end, second_end + 1, len(whole) - 1):
                assert (found.sets, found.warnings) == (sets, ())
            else:
                assert found.sets == sets[:1]
                assert "cut short" in found.warnings[0]


def test_a_cut_in_a_record_that_is_passed_over_is_still_reported():
    head, body = rinex(a_set())
    whole = joined(head, body, ["S21" + body[0][3:], *body[1:4]])
    assert read(whole).warnings == ()
    assert all("cut short" in read(whole[:-lost]).warnings[0] for lost in (9, 81, 200))


@pytest.mark.parametrize("format", ["rinex2", "rinex3"])
def test_files_joined_end_to_end(format):
    found = read(b"".join(encode(Navigation((each,), header=HEADER), format) for each in THREE))
    assert (found.sets, found.warnings, found.passed_over) == (THREE, (), {})


def test_a_damaged_header_line_costs_that_line():
    found = read(encode(Navigation(THREE, header=HEADER), "rinex3").replace(b"GPSB   9", b"GPSB   x"))
    assert (found.sets, set(found.header.ionosphere)) == (THREE, {"E"})
    assert found.warnings[0].startswith("<bytes>:5: ")


def test_warnings_are_capped():
    head, body = rinex(a_set())
    warnings = read(joined(head, body[:3] * 150, body)).warnings
    assert (len(warnings), warnings[-1]) == (101, "<bytes>: and 50 more warnings")
