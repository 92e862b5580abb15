"""Zip and tar archives, and compression other than gzip."""

import bz2
import gzip
import io
import lzma
import random
import tarfile
import tracemalloc
import zipfile
from functools import partial

import pytest

from predictor.errors import ParseError, UsageError
from predictor.formats import document, encode, read
from predictor.formats.common import limits
from predictor.formats.makers import ubx
from predictor.formats.messages import bits, rtcm
from predictor.formats.messages.collector import EphemerisCollector
from predictor.formats.rinex import scan
from predictor.navigation import Navigation
from tests.formats.made import a_set

ONE, TWO = (encode(Navigation((a_set(sat),)), "rinex3") for sat in ("G01", "G02"))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return stream.getvalue()


def tarred(files, squeeze=bytes):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return squeeze(stream.getvalue())


xz = partial(lzma.compress, preset=0)
PACKERS = {
    "zip": zipped,
    "zip, stored": partial(zipped, method=zipfile.ZIP_STORED),
    "zip, bzip2": partial(zipped, method=zipfile.ZIP_BZIP2),
    "zip, lzma": partial(zipped, method=zipfile.ZIP_LZMA),
    "tar": tarred,
    "tar.gz": partial(tarred, squeeze=gzip.compress),
    "tar.bz2": partial(tarred, squeeze=bz2.compress),
    "tar.xz": partial(tarred, squeeze=xz),
    "zip in tar": lambda files: tarred({"inner.zip": zipped(files)}),
}


@pytest.mark.parametrize("squeeze", [gzip.compress, bz2.compress, xz])
def test_streams_whole_joined_and_cut(squeeze):
    assert read(squeeze(ONE)) == read(squeeze(ONE[:400]) + squeeze(ONE[400:]) + bytes(8)) == read(ONE)
    with pytest.raises(ParseError, match=r"stream is .*cut short"):
        read(squeeze(ONE)[:-3])


def test_a_wrong_gzip_checksum_is_noticed():
    packed = gzip.compress(ONE)
    with pytest.raises(ParseError, match="gzip stream is damaged"):
        read(packed[:-8] + bytes(4) + packed[-4:])


@pytest.mark.parametrize("kind", PACKERS)
def test_every_member_is_read_and_named(kind):
    files = {"a/one.rnx": ONE, "two.rnx.gz": gzip.compress(TWO), "notes.txt": b"hello", "__MACOSX/._one.rnx": b"\0\5"}
    found = read(PACKERS[kind](files))
    assert found.sets == read(ONE, TWO).sets
    assert found.sets[0].origin.endswith("/a/one.rnx:4")
    (warning,) = found.warnings
    assert "/notes.txt: is not RINEX" in warning


@pytest.mark.parametrize("kind", PACKERS)
def test_members_cannot_add_up_to_a_bomb(kind, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 100_000)
    with pytest.raises(ParseError, match="more than 100,000 bytes when decompressed"):
        read(PACKERS[kind]({f"{k}.gz": gzip.compress(ONE + bytes(30_000)) for k in range(4)}))


@pytest.mark.parametrize("kind", ["bz2", "zip"])
def test_a_bomb_is_refused_before_it_has_expanded(kind, monkeypatch):
    bomb = bz2.compress(bytes(4_000_000)) * 500
    bomb = bomb if kind == "bz2" else zipped({"bomb": bomb})
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 10_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(ParseError, match="when decompressed"):
            read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({}), "no file in it"),
        (zipped({"a\x1b.txt": b"hello"}), r"a\\x1b.txt': is not RINEX"),
        (zipped({"one": ONE})[:-30], "zip archive that is damaged or cut short"),
        (tarred({"one": ONE, "two": TWO})[:1600], "tar archive that is damaged or cut short"),
        (zipped({"a": zipped({"b": zipped({"one": ONE})})}), "archive inside other archives"),
        (zipped({str(k): b"" for k in range(21)}), "more than 20 members"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_that_cannot_be_used(content, cause, monkeypatch):
    monkeypatch.setattr(limits, "MEMBERS", 20)
    with pytest.raises(ParseError, match=cause):
        read(content)


@pytest.mark.parametrize("kind", PACKERS)
def test_damage_gives_the_right_records_or_a_one_line_error(kind):
    whole, chance = PACKERS[kind]({"one.gz": gzip.compress(ONE, mtime=0)}), random.Random(1)
    for _ in range(150):
        content = bytearray(whole)
        content[chance.randrange(min(len(whole), 1200))] = chance.randrange(256)
        try:
            assert read(bytes(content)).sets == (a_set("G01"),)
        except ParseError as error:
            assert str(error).isprintable()


def test_open_files_are_read_under_their_names(tmp_path):
    stream = io.BytesIO(gzip.compress(ONE))
    stream.name = "<stdin>"
    assert [each.origin for each in read(stream, io.BytesIO(TWO)).sets] == ["<stdin>:4", "<bytes>:4"]
    with pytest.raises(UsageError, match="binary mode"):
        read(io.StringIO(ONE.decode()))


@pytest.mark.parametrize("kind", PACKERS)
def test_no_file_expands_without_bound_from_a_few_bytes(kind, monkeypatch):
    monkeypatch.setattr(limits, "HELD_BYTES", 100_000)
    monkeypatch.setattr(limits, "PACKING", 20)
    with pytest.raises(ParseError, match=r"bytes when decompressed from [\d,]+, which is the limit"):
        read(PACKERS[kind]({"blanks.xz.xz": xz(xz(ONE + b" " * 3_000_000))}))


def test_large_content_waits_on_disk_until_it_is_known_to_be_allowed(monkeypatch):
    monkeypatch.setattr(limits, "HELD_BYTES", 100_000)
    assert read(io.BytesIO(ONE + b"\n" * 300_000 + TWO)).sets == read(ONE, TWO).sets
    monkeypatch.setattr(limits, "FILE_BYTES", 20_000_000)
    endless = io.BytesIO(bytes(30_000_000))
    tracemalloc.start()
    try:
        with pytest.raises(ParseError, match="20,000,000 bytes"):
            read(endless)
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("format", ["rtcm3", "ubx", "casic", "rinex3"])
def test_too_many_sets_are_refused_before_any_is_decoded(format, monkeypatch):
    content = encode(Navigation((a_set(),)), format) * 21
    monkeypatch.setattr(limits, "SETS", 20)
    monkeypatch.delattr(bits, "unpack")
    monkeypatch.delattr(scan.Body, "of")
    with pytest.raises(ParseError, match="more than 20 sets"):
        read(content)


@pytest.mark.parametrize("format", ["ubx", "casic", "gnss-sdr", "pgps", "json"])
def test_every_format_counts_its_sets_first(format, monkeypatch):
    content = encode(Navigation(tuple(a_set(f"G{prn:02d}") for prn in range(1, 22))), format)
    monkeypatch.setattr(limits, "SETS" if format == "json" else "MESSAGES", 20)
    monkeypatch.delattr(EphemerisCollector, "add_ephemeris")
    monkeypatch.delattr(document, "_to_set")
    with pytest.raises(ParseError, match="more than 20 sets"):
        read(content)


@pytest.mark.parametrize(
    ("format", "filler"),
    [
        ("ubx", ubx.frame(b"\x13\x20", b"")),
        ("rtcm3", b"\xd3\x00\x3d\x40\x50"),  # the start of a 1029
        ("lnav", b"G01\n"),
        ("json", b"[]"),
    ],
)
def test_a_flood_of_what_is_no_set_is_refused_too(format, filler, monkeypatch):
    content = encode(Navigation((a_set(),)), format)
    monkeypatch.setattr(limits, "PIECES", 20)
    assert len(read(content).sets) == 1
    with pytest.raises(ParseError, match=r"more than 20 .*, which is the limit"):
        read(content + filler * 21)


def test_a_stream_may_repeat_its_sets_but_not_hold_too_many_different_ones(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGES", 2)
    messages = [rtcm.ephemeris_message(a_set(sat)) for sat in ("E01", "E02", "E03")]
    assert read(b"".join(messages[:2]) * 50).record_counts == {"E": 100}
    with pytest.raises(ParseError, match="more than 2 different sets"):
        read(b"".join(messages))


def test_want_of_memory_is_a_one_line_error(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(scan.Body, "of", exhausted)
    with pytest.raises(ParseError, match="<bytes>: is too large for the memory"):
        read(ONE)
