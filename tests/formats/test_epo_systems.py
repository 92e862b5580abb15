"""EPO for GLONASS, Galileo and BeiDou: what the makers' files show, and that ours are like them."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from predictor import DataError, Navigation, convert, encode, predict, read
from predictor.dynamics.orientation import EarthOrientation
from predictor.dynamics.propagation import propagate
from predictor.dynamics.tables import CelestialTables
from predictor.estimation.estimate import Settings
from predictor.flow import Flow
from predictor.formats import format_for
from predictor.formats.makers import epo_records
from predictor.navigation import table_of
from predictor.time import DAY, HOUR, from_calendar
from tests.formats.made import NOON, SAMPLES, a_set
from tests.risk.made import nagu
from tests.risk.test_withdrawals import with_notices, with_risks

NAMES = {"R": "EPO_GR_3_1.DAT", "E": "EPO_GAL_3.DAT", "C": "EPO_BDS_3.DAT"}
# The nearest precise orbits after each date of the makers' files: 83 and 86 days.
LATER = {
    "2022-10-10": "multi/2022-365/sp3/COD0MGXFIN_20230010000_01D_05M_ORB.SP3.gz",
    "2024-07-15": "recent/sp3/GFZ0MGXRAP_20242830000_01D_05M_ORB.SP3.gz",
}
START = from_calendar(2026, 2, 14)  # a Saturday, so that the week turns


def real(shared, date, system):
    return shared / f"vendor/epo-multi/{date}_{NAMES[system]}"


def records(content):
    return list(struct.iter_unpack("<18I", content))


def of(navigation, system):
    return [sat for sat in table_of(navigation).satellites if sat[0] == system]


def test_real_files_are_written_again(shared):
    paths = sorted(shared.glob("vendor/epo-multi/*"))
    assert len(paths) == 7
    for path in paths:
        found, content = read(path), path.read_bytes()
        assert table_of(found).predicted.all() and not found.warnings
        again = convert(found, format_for(path.name[11:]), cautious=False).content
        if "BDS" in path.name or "2024-07-15_EPO_GAL" in path.name:  # less the geostationary and the flagged
            kept = {words[0] >> 24 for words in records(again)[1:]}
            assert len(kept) >= 20 and records(again)[1:] == [
                each for each in records(content) if each[0] >> 24 in kept
            ]
        else:
            assert again == content, path.name


def test_the_makers_flags_are_heeded(shared):
    table = table_of(read(real(shared, "2024-07-15", "E")))
    assert table[~table.healthy].satellites == ("E11", "E14", "E18", "E19")


@pytest.mark.parametrize("date", LATER)
@pytest.mark.parametrize("system", NAMES)
def test_consecutive_sets_meet(shared, date, system):
    """The other value of GM makes the median jump over 5.5 m, and BeiDou's Cic for its Cis over 4.5 m."""
    found, jumps, steps = read(real(shared, date, system)), [], []
    for sat in of(found, system):
        joins = np.unique(table_of(found).toc)[1:]
        after, before = (found.states(sat, joins + offset, strict=False) for offset in (0, -1e-3))
        jumps += [after.position_ecef - 1e-3 * after.velocity_ecef - before.position_ecef]
        steps += [after.clock - before.clock]
    assert np.nanmedian(np.linalg.norm(jumps, axis=2)) < (4.3 if system == "R" else 3)
    assert np.nanmedian(np.abs(steps)) < (1e-9 if system == "R" else 1e-10)


@pytest.mark.parametrize("date", LATER)
def test_real_files_are_in_gps_time_and_their_clocks_have_the_broadcast_scales(shared, date):
    """The nearest precise orbits are flown back to the file. BeiDou's time would put it 14 s out, and UTC 18 s."""
    found, truth = read(*(real(shared, date, system) for system in NAMES)), read(shared / LATER[date])
    solution = Flow(truth, systems="REC", settings=Settings("arc", "iers")).solution
    then, now = table_of(found).toc.max() + HOUR, solution.epoch
    tables, orientation = CelestialTables.between(then, now), EarthOrientation.from_iers(then, now)
    environment, times = replace(solution.environment, tables=tables, orientation=orientation), np.array([then])
    flown = tables.to_earth_fixed(times, propagate(environment, solution.orbits, times), orientation)[:, 0]
    flown = {each.sat: state for each, state in zip(solution.estimates, flown, strict=True)}
    for system in NAMES:
        lags, clock_ratios, rate_ratios = [], [], []
        for each in (each for each in found.at(then).sets if each.system == system and each.sat in flown):
            position, velocity = np.split(flown[each.sat], 2)
            lags.append((found.states(each.sat, then).position_ecef - position) @ velocity / (velocity @ velocity))
            track = truth.tracks[each.sat]
            rate = (track.clock[-2] - track.clock[0]) / (track.times[-2] - track.times[0])
            clock_ratios.append((each.af0 + (each.af1 + rate) / 2 * (track.times[0] - each.toc)) / track.clock[0])
            rate_ratios.append(each.af1 / rate)
        assert len(lags) >= 15 and np.median(np.abs(lags)) < 1
        assert np.nanmedian(clock_ratios) == pytest.approx(1, abs=0.01)
        assert np.nanmedian(rate_ratios) == pytest.approx(1, abs=0.05)


def test_channels_and_group_delays_are_the_broadcast_ones(shared):
    heard = read(shared / "multi/2022-365/nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz")
    found = read(real(shared, "2022-10-10", "R"), real(shared, "2022-10-10", "C"))
    channels = {(each.sat, each.codes - 8) for each in found.sets if each.system == "R"}
    assert len(channels) == 18 and channels <= {(each.sat, each.frequency_number) for each in heard.glonass}
    delays = {each.sat: each.tgd for each in heard.sets}
    errors = [abs(each.tgd - delays[each.sat]) for each in found.sets if each.system == "C" and each.sat in delays]
    assert np.median(errors) < 3e-10 < 1e-9 < np.std([each.tgd for each in found.sets])


@pytest.fixture(scope="module")
def heard(shared):
    return read(*shared.glob("archive/y2026/*_2026044*"))


@pytest.fixture(scope="module")
def ahead(heard):
    return predict(heard, start=START, days=2, systems="all")


def as_loaded(content, system, time):
    """The records that Airoha's loader would take for a time: it finds them by their place."""
    stored = records(content)
    first, count, stride = (
        (32, 24, 56) if system == "R" else (1, *[stored[0][1].bit_count() + stored[0][4].bit_count()] * 2)
    )
    start = first + int(time // HOUR - stored[first][0] % 2**24) // 6 * stride
    return stored[start : start + count]


@pytest.mark.parametrize("system", NAMES)
def test_our_files_load_by_place_and_follow_the_prediction_and_the_broadcasts(shared, ahead, system):
    content = convert(ahead, format_for(NAMES[system]), cautious=False).content
    found, truth = read(content), read(*shared.glob("archive/y2026/*_202604[56]0*"))
    ids = [words[0] >> 24 for words in as_loaded(content, system, START)]
    last = as_loaded(content, system, START + 47 * HOUR)
    assert [words[0] for words in last] == [id << 24 | int(START // HOUR) + 42 for id in ids] and len(ids) >= 24

    times, errors = START + np.arange(900, 2 * DAY, 1800), {"prediction": [], "broadcasts": []}
    for sat in of(found, system):
        ours = found.states(sat, times)
        for name, other in ("prediction", Navigation(table_of(ahead))), ("broadcasts", truth):
            true = other.states(sat, times, strict=False)
            errors[name].append(
                [np.linalg.norm(ours.position_ecef - true.position_ecef, axis=1), 3e8 * np.abs(ours.clock - true.clock)]
            )
    assert (np.percentile(errors["prediction"], 95, axis=(0, 2)) < [6, 1]).all()
    assert (np.nanmedian(errors["broadcasts"], axis=(0, 2)) < [6, 3]).all()
    if system == "R":
        channels = {(each.sat, each.frequency_number) for each in truth.glonass}
        assert {(each.sat, each.codes - 8) for each in found.sets if each.system == "R"} <= channels


def test_sentences_hold_the_files_records_as_the_makers_loaders_send_them(shared):
    paths, time = [real(shared, "2022-10-10", system) for system in "RE"], from_calendar(2022, 10, 11, 7)
    glonass, galileo = (as_loaded(path.read_bytes(), system, time) for path, system in zip(paths, "RE", strict=True))
    glonass, header = [words for words in glonass if words[7] >> 31], records(paths[1].read_bytes())[0]

    def sent(format, path):
        lines = convert(read(path), format, at=time, systems="RE", cautious=False).content.decode().split()
        return [tuple(int(word, 16) for word in line[:-3].split(",")[1:]) for line in lines]

    assert sent("pmtk", paths[0]) == [(words[0] >> 24, *words) for words in glonass] != []
    assert sent("pair", paths[0]) == [(1, (words[0] >> 24) - 64, *words) for words in glonass]
    assert sent("pair", paths[1]) == [(2, 254, *header), *((2, (words[0] >> 24) - 100, *words) for words in galileo)]


def test_notices_and_caution_hold(ahead):
    notice = nagu("2026001", "PLN_OUTAGE", "2026-01-20 10:00", 11, "2026-02-15 06:00", "2026-02-17 06:00")
    warned = with_notices(ahead, notice)
    conversion = convert(warned, "epo-gal", systems="E", cautious=False)
    assert "E11" not in conversion.satellites and "of E11 left out of epo-gal: the same" in conversion.warnings[-1]
    assert "E11" in convert(warned, "pair", at=START + HOUR, cautious=False).satellites
    assert "E11" not in convert(warned, "pair", at=START + 31 * HOUR, cautious=False).satellites

    risks = with_risks(ahead, dict.fromkeys(("R02", "E12", "C20"), 0.5)).header.risks
    risky = Navigation(
        table_of(ahead), header=replace(ahead.header, risks=tuple(replace(r, start=START) for r in risks))
    )
    for sat in "E12", "C20":
        format = format_for(NAMES[sat[0]])
        assert sat in convert(risky, format, cautious=False).satellites and sat not in convert(risky, format).satellites
    assert START + 6 * HOUR < read(convert(risky, "epo-gr").content).coverage("R02")[-1][1] < START + 2 * DAY


def series(sat, segments, **changes):
    return [a_set(sat, NOON + (6 * k + 3) * HOUR, fit_interval=6 * HOUR, predicted=True, **changes) for k in segments]


def test_a_ragged_end_is_cut_and_a_satellite_with_a_gap_goes():
    sets = [*series("E01", range(5)), *series("E02", range(4)), *series("E36", range(4)), *series("E04", (0, 1, 3))]
    content = convert(Navigation(tuple(sets)), "epo-gal", cautious=False).content
    assert [words[0] >> 24 for words in records(content)] == [254, *[101, 102, 136] * 4]
    assert records(content)[0][:5] == (0xFE000001, 0b11, 0, 0, 0b1000)


@pytest.mark.parametrize(
    ("sat", "cause"),
    [("C03", "geostationary"), ("C47", "C01 to C46"), ("R25", "R01 to R24"), ("R02", "channel is unknown")],
)
def test_what_no_real_file_shows_is_not_written(sat, cause):
    with pytest.raises(DataError, match=cause):
        encode(Navigation(tuple(series(sat, [0]))), format_for(NAMES[sat[0]]), cautious=False)


def test_names_choose_the_layout_and_a_file_without_glonass_says_so():
    names = "EPO.BIN", "EPO_GPS_3_1.DAT", "EPO_GR_3.DAT", "epo_gal_7.dat", "EPO_BDS_3.DAT"
    assert [format_for(name) for name in names] == ["epo", "epo", "epo-gr", "epo-gal", "epo-bds"]
    conversion = convert(Navigation(tuple(series("G01", [0]))), "epo-gr")
    assert len(conversion.content) == 56 * 72 and "--systems GR" in conversion.warnings[0]


@settings(max_examples=40)
@given(st.sampled_from(["epo-gr", "epo-gal", "epo-bds"]), st.integers(0, 16), st.integers(0, 2**32 - 1))
def test_any_word_with_a_good_checksum_is_harmless(format, place, word):
    content = (SAMPLES / f"sample.{format}").read_bytes()
    last = [words for words in records(content) if words[7] >> 31][-1]
    found = read(
        content + struct.pack("<18I", *epo_records.with_checksum((*last[:place], word, *last[place + 1 : 17])))
    )
    assert read(encode(found, "json")).sets and convert(found, format, cautious=False).content
