"""Each row of the shared streams/INDEX.tsv gives its right result. The sky mask's row is with `ttff`'s tests."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from predictor import read
from predictor.cli import main
from predictor.navigation import table_of
from predictor.time import iso


def days(table):
    return {iso(toe)[:10] for toe in table.toe}


def of(table, sat):
    return table[table.sat == sat]


def channels_of_r02(table):
    return set(of(table, "R02").state_field("frequency_number"))


# By file: the exit code, a pattern for all that the command says, and what must hold of the records that it writes.
RIGHT = {
    "one_text_message_with_wrong_day.rtcm3": (
        0,
        "gives the date 2038-09-02 and disagrees",
        lambda table: min(days(table)) == "2019-04-23" and {sat[0] for sat in table.satellites} == set("GRECJ"),
    ),
    "one_text_message_overrides_near.rtcm3": (0, "disagrees", lambda table: min(days(table)) == "2019-05-29"),
    "week_end_without_1013.rtcm3": (
        0,
        r"\A(?!.*warning)",
        lambda table: days(table) == {"2018-07-12", "2018-07-14", "2018-07-15"},  # one Galileo set is stale
    ),
    "glonass_two_days_without_n4.rtcm3": (
        0,
        "480 sets",
        lambda table: days(table) == {"2023-12-26", "2023-12-27"} and len(np.unique(table.toe)) == 96,
    ),
    "gps_and_dated_glonass.rtcm3": (0, "From 2019-04-23T\\S+ to 2019-04-23", None),
    "flagged_since_then.rnx": (0, "G06 is left out", lambda table: table.satellites == ("G02", "G05", "G12")),
    "glonass_record_with_wrong_tb.19g": (
        0,
        "R01 for 2019-03-20T03:00:18 is left out",
        lambda table: iso(of(table, "R01").toe[0]) == "2019-03-20T03:15:18",
    ),
    "glonass_string_fails_hamming.ubx": (0, "Hamming", lambda table: round(of(table, "R02").state[0, 0]) == -8_215_504),
    "last_record_wrong_channel.rnx": (0, "R02 has the channel 0", lambda table: channels_of_r02(table) == {-4}),
    "good_glonass.rnx": (0, r"\A(?!.*channel)", lambda table: channels_of_r02(table) == {-4}),
    "glonass_bn_low_bit.rnx": (0, "R20", lambda table: of(table, "R20").healthy.sum() > 40),
    "gnss_sdr_without_subframe_1.xml": (0, "G03 lacks.*G04 lacks", lambda t: t.satellites == ("G08", "G14", "G21")),
    "gps_and_glonass.rnx": (0, r"\A(?!.*left out)", lambda table: {"R01", "R02"} < set(table.satellites)),
    "ubx_beside_rtcm_observations.ubx": (0, r"\A(?!.*no whole ephemeris)", None),
    "no_subframes_and_cut_end.ubx": (1, r"\A(?!.*cut short).*log RXM-SFRBX", None),
    "beidou_draft_message_63.rtcm3": (0, r"RTCM 63 \(passed over\) +13", None),
    "casic_after_nmea.bin": (0, "GPS +32", None),
    "calibrate_day_late.22g": (0, r"\A(?!.*learnt already).*follow no real orbit", None),
    "nan_for_fit_interval.rnx": (0, r"\A(?!.*skipped)", lambda table: len(table.satellites) > 3),
}
PAST_A_LIMIT = ["blanks_4GiB.rnx.bz2", "rtcm_2160000_messages.rtcm3.xz.xz"]


@pytest.fixture(scope="module")
def commands(shared):
    rows = [line.split("\t") for line in (shared / "streams/INDEX.tsv").read_text().splitlines()[1:]]
    return {name: command.replace(name, str(shared / "streams" / name)) for name, command, *_ in rows}


def test_no_row_is_forgotten(commands):
    assert set(commands) == {*RIGHT, *PAST_A_LIMIT, "mask_with_empty_row.csv"}


@pytest.mark.parametrize("name", RIGHT)
def test_row(commands, name, tmp_path, monkeypatch, capsys):
    (code, pattern, holds), words = RIGHT[name], shlex.split(commands[name])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as stop:
        main()
    said = "".join(capsys.readouterr())
    assert stop.value.code == code and re.search(pattern, said, re.DOTALL), said
    assert holds is None or holds(table_of(read(words[-1])))


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_refusal_takes_one_line_and_little_memory(shared, name):
    words = ["sh", "-c", 'ulimit -v 1200000; exec "$0" inspect "$1"', Path(sys.executable).with_name("ephemcast")]
    done = subprocess.run([*words, shared / "streams" / name], capture_output=True, text=True)
    assert done.returncode == 1 and re.fullmatch(r"ephemcast: error: .*which is the limit\n", done.stderr)
