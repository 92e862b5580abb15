"""Files as people save them, files of the wrong kind, limits, and several files at once."""

import gzip
import itertools
import math
import subprocess
import sys
from dataclasses import replace

import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st

from predictor.errors import DataError, ParseError, UsageError
from predictor.formats import FORMATS, encode, read
from predictor.formats.common import limits
from predictor.formats.common.merge import merge
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.time import DAY
from tests.formats.made import KLOBUCHAR, NOON, SAMPLES, a_set, joined, rinex


def compress(plain):
    return ncompress.compress(plain)


SAVED = {
    "gzip": gzip.compress,
    "gzip twice": lambda plain: gzip.compress(gzip.compress(plain)),
    "gzip members and padding": lambda plain: gzip.compress(plain[:700]) + gzip.compress(plain[700:]) + bytes(99),
    "compress": compress,
    "CRLF": lambda plain: plain.replace(b"\n", b"\r\n"),
    "CR": lambda plain: plain.replace(b"\n", b"\r"),
    "CRCRLF": lambda plain: plain.replace(b"\n", b"\r\r\n"),
    "byte-order mark": lambda plain: plain.decode().encode("utf-8-sig"),
    "UTF-16": lambda plain: plain.decode().encode("utf-16"),
    "UTF-16 big-endian, unmarked": lambda plain: plain.decode().encode("utf-16-be"),
    "UTF-16 padded": lambda plain: plain.decode().encode("utf-16") + bytes(33),
    "UTF-32": lambda plain: plain.decode().encode("utf-32"),
    "blanks added": lambda plain: plain.replace(b"\n", b" \t  \n"),
    "blanks stripped": lambda plain: b"\n".join(line.rstrip() for line in plain.split(b"\n")),
    "blank lines": lambda plain: b"\n \n" + plain.replace(b"\n", b"\n\n"),
    "no last line end": bytes.rstrip,
    "lower case": bytes.lower,
    "NUL padding": lambda plain: plain + bytes(4096),
    "DOS end mark": lambda plain: plain + b"\x1a",
}


def sample(format):
    return (SAMPLES / f"sample{FORMATS[format].ending}").read_bytes()


@pytest.mark.parametrize("format", ["rinex2", "rinex3", "sp3", "lnav", "json"])
def test_every_way_of_saving_reads_the_same(format):
    clean = encode(read(sample(format)), "json")
    for way, save in SAVED.items():
        if (format, way) != ("json", "lower case"):
            found = read(save(sample(format)))
            assert (encode(found, "json"), found.warnings) == (clean, ()), way


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_accents_in_comments(encoding):
    head, body = rinex(a_set())
    comment = f"{'Seppänen… END OF HEADER':60}COMMENT"
    assert read(joined(head[:1], [comment], head[1:], body).decode().encode(encoding)).sets == (a_set(),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (bytes(500), "is empty"),
        (gzip.compress(b"\n"), "is empty"),
        (b"\n<!DOCTYPE html>\n<html><title>Login</title>", "an HTML page"),
        (f"{'     3.04           OBSERVATION DATA    M':60}RINEX VERSION / TYPE\n".encode(), "an observation file"),
        (f"{'3.0                 COMPACT RINEX FORMAT':60}CRINEX VERS   / TYPE\n".encode(), "observation file"),
        (f"{'     3.00           C':60}RINEX VERSION / TYPE\n".encode(), "a clock file"),
        (f"{'     5.00           N':60}RINEX VERSION / TYPE\n".encode(), "version 5.00 is not supported"),
        (b"$GPGGA,120000,6000.0,N*00\r\n", "an NMEA log"),
        (b"PK\x03\x04....", "a zip archive"),
        (b'{"error": "not found"}', "not a navigation document"),
        (b"Dear reader,\nhello", "it begins 'Dear reader,"),
        (gzip.compress(bytes(range(256)) * 9)[:-30], "gzip stream is cut short"),
        (gzip.compress(bytes(range(256)) * 9)[:-30] + bytes(99), "gzip stream is damaged or cut short"),
        (b"\x1f\x9d\x90" + b"\xff" * 50, ".Z stream is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_called_what_it_is(tmp_path, content, cause):
    path = tmp_path / "brdc0010.24n"
    path.write_bytes(content)
    with pytest.raises(ParseError, match=cause) as caught:
        read(path)
    assert str(caught.value).startswith(str(path))
    assert "\n" not in str(caught.value)


def test_paths_that_are_not_files(tmp_path):
    for path, cause in [(tmp_path / "absent", "no such file"), (tmp_path, "cannot be read")]:
        with pytest.raises(ParseError, match=cause):
            read(path)
    with pytest.raises(UsageError):
        read()


@pytest.mark.parametrize(
    ("limit", "save", "unit"),
    [
        ("FILE_BYTES", bytes, "bytes"),
        ("EXPANDED_BYTES", gzip.compress, "bytes when decompressed"),
        ("EXPANDED_BYTES", compress, "bytes when decompressed"),
        ("LINES", bytes, "lines"),
        ("SETS", bytes, "sets"),
    ],
)
def test_limits(monkeypatch, tmp_path, limit, save, unit):
    monkeypatch.setattr(limits, limit, 5)
    (tmp_path / "big").write_bytes(save(sample("rinex3")))
    with pytest.raises(ParseError, match=f"more than 5 {unit}"):
        read(tmp_path / "big")


def test_a_file_that_is_nearly_all_damage_is_given_up(monkeypatch):
    monkeypatch.setattr(limits, "FAULTS", 200)
    with pytest.raises(ParseError, match="more than 200 damaged records"):
        read(sample("rinex3") + b"noise\n" * 201)


def test_text_after_a_header_label_is_ignored():
    noted = sample("rinex3").replace(b"TYPE\n", "TYPE café\n".encode()).replace(b"CORR    \n", b"CORR mine\n")
    assert read(noted) == read(sample("rinex3"))


def test_the_limit_on_sets_holds_across_files(monkeypatch):
    monkeypatch.setattr(limits, "SETS", 5)
    with pytest.raises(ParseError, match="more than 5 sets"):
        read(sample("rinex2"), sample("rinex2"))


def test_overlapping_files_merge_in_any_order():
    def file(alpha, *sets):
        header = Header((HeaderEntry("ionosphere", "G", (alpha, *KLOBUCHAR[1:])),))
        return encode(Navigation(sets, header=header), "rinex3")

    first, later = a_set(), a_set(toe=NOON + DAY)
    files = [
        file(3e-8, replace(first, sent=None)),
        file(2e-8, first),
        file(1e-8, later, replace(later, sent=later.toe)),
    ]
    results = [read(*order) for order in itertools.permutations(files)]
    assert all(result == results[0] for result in results)
    assert (results[0].sets, results[0].record_counts) == ((first, later), {"G": 4})
    assert results[0].header.ionosphere["G"][0] == 1e-8
    assert results[0].header.as_of(NOON - 1).ionosphere["G"][0] == 2e-8


@given(
    st.sampled_from(list(FORMATS)),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.binary(max_size=6)), min_size=1, max_size=4),
)
def test_damage_gives_a_result_or_a_one_line_error(format, edits):
    content = bytearray(sample(format))
    for where, length, patch in edits:
        start = int(where * len(content))
        content[start : start + length] = patch
    try:
        messages = read(bytes(content), near=NOON).warnings
    except DataError as error:
        messages = (str(error),)
    assert all(message.startswith("<bytes>") and message.isprintable() for message in messages)


def test_reading_text_formats_imports_nothing_heavy():
    paths = [str(SAMPLES / f"sample{ending}") for ending in (".rnx", ".nav", ".sp3")]
    code = f"import sys, predictor.formats as f; f.read(*{paths});"
    code += "print({'astropy', 'skyfield'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@given(st.lists(st.tuples(*[st.integers(0, 1)] * 5, st.sampled_from([None, NOON - 60, NOON])), min_size=1, max_size=30))
def test_merging_keeps_the_best_of_each_group_of_equal_records(choices):
    sets = [
        a_set(f"G0{sat + 1}", NOON + toe * DAY, af0=af0 * 1e-4, cic=cic * 1e-7, predicted=bool(predicted), sent=sent)
        for sat, toe, af0, cic, predicted, sent in choices
    ]
    best = {}
    for each in sorted(sets, key=lambda each: (each.predicted, each.sent or math.inf)):
        best.setdefault(replace(each, sent=None), each)
    expected = sorted(best.values(), key=lambda each: (each.sat, each.toe, each.sent or math.inf, each.af0, each.cic))
    found = merge([Navigation(tuple(sets[:9])), Navigation(tuple(sets[9:]))]).sets
    assert [(each, each.predicted) for each in found] == [(each, each.predicted) for each in expected]
