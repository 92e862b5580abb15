import gc
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from predictor import DataError, Navigation
from predictor.formats.common.merge import merge
from predictor.navigation import table_of
from predictor.service.storage import archive_tables
from predictor.service.storage.archive import SCHEMA_VERSION, open_archive
from predictor.service.storage.migration import upgrade
from predictor.time import DAY, HOUR
from tests.formats import made

SAMPLE = Path(__file__).with_name("samples") / "archive-1.sql"


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)
    return path


def layout(path):
    with closing(sqlite3.connect(path)) as db:
        names = [name for (name,) in db.execute("SELECT name FROM sqlite_master ORDER BY name")]
        return {name: db.execute(f"PRAGMA table_info({name})").fetchall() for name in names}


def test_records_come_back_as_they_went_in(tmp_path):
    mixed = made.mixed()
    mixed = replace(
        mixed, sets=merge([mixed, Navigation((made.a_set("G20", sent=None),))]).sets, glonass=(made.a_state(),)
    )
    with open_archive(tmp_path / "a") as archive:
        assert archive.add("mixed.rnx", "digest", mixed) == archive.find("digest")
        back = archive.load(archive.files(), 0)
    assert (back.sets, back.glonass, back.header) == (mixed.sets, mixed.glonass, mixed.header)


def test_old_days_are_thinned_but_keep_gps_and_warnings(tmp_path):
    midnight = made.NOON - 12 * HOUR
    sets = [made.a_set("E11", midnight + 600 * k, health=7 * (k == 50)) for k in range(144)]
    sets += [made.a_set("G08", midnight + 2 * HOUR * k) for k in range(12)]
    with open_archive(tmp_path / "a") as archive:
        archive.add("day.rnx", "digest", Navigation(tuple(sets)))
        thin = archive.load(archive.files(), dense_from=int(midnight // DAY) + 1).sets
    assert [(each.sat, each.health) for each in thin] == [("E11", 0)] * 3 + [("E11", 7)] + [("E11", 0)] * 3 + [
        ("G08", 0)
    ] * 12


def test_a_galileo_set_is_kept_once_for_each_message(tmp_path):
    sets = tuple(made.a_set("E11", codes=codes) for codes in (513, 516, 517, 258))
    with open_archive(tmp_path / "a") as archive:
        archive.add("day.rnx", "digest", Navigation(sets))
        assert sorted(each.codes for each in archive.load(archive.files(), 0).sets) == [258, 513]


def test_a_later_version_of_a_file_loses_nothing_of_an_earlier(tmp_path):
    sets = [made.a_set("G08", made.NOON + 2 * HOUR * k) for k in range(4)]
    with open_archive(tmp_path / "a") as archive:
        for digest, version in ("1", sets[:1]), ("2", sets[:3]), ("3", sets[1:]):
            archive.add("day.rnx", digest, Navigation(tuple(version)))
        assert [(each.sha256, each.records) for each in archive.files()] == [("2", 1), ("3", 3)]
        assert archive.load(archive.files()).sets == tuple(sets)


@pytest.mark.parametrize("version", range(1, SCHEMA_VERSION + 1))
def test_the_kept_archive_of_each_version_is_still_read(tmp_path, version):
    assert not upgrade(execute(tmp_path / "kept", SAMPLE.with_name(f"archive-{version}.sql").read_text()))
    with open_archive(tmp_path / "kept") as archive:
        if version > 1:
            assert archive.load(archive.files()).glonass[0].sat == "R08"
            assert len(archive.load(archive.files()).tracks["G08"].times) == 24
        back, (scores,) = archive.load(archive.files(), 0), archive.scores(30)
        assert archive.slots()[int(made.NOON // DAY)]["G08"] == 0b11000000
    assert [each.sat for each in back.sets] == ["C03", "C59", "E11", "G01", "G08", "G08", "J02"]
    assert (back.sets[3].toe, back.sets[3].crc, back.sets[3].iodc) == (made.NOON, 233.25, 301)
    assert back.header.leap_seconds == 18
    assert scores.by_satellite()["G07", 1].along_rms_m == pytest.approx(26.29, abs=0.01)
    assert [row.wrong for row in scores.fixes_by_day().values()] == ([0.5] if version > 2 else [])
    with open_archive(tmp_path / "new"):
        assert layout(tmp_path / "new") == layout(tmp_path / "kept"), "a new layout needs a new schema version"


@pytest.mark.parametrize(
    ("change", "cause"),
    [("PRAGMA user_version = 99", "schema version 99"), ("PRAGMA application_id = 0", "not an ephemcast archive")],
)
def test_other_databases_are_refused_and_left_alone(tmp_path, change, cause):
    path = execute(tmp_path / "a", SAMPLE.read_text() + change)
    before = path.read_bytes()
    upgrade(path)
    with pytest.raises(DataError, match=cause), open_archive(path):
        pass
    assert path.read_bytes() == before


def test_unpacking_on_threads_survives_the_garbage_collector():
    packed = archive_tables.pack_records(table_of(made.mixed()))
    threshold = gc.get_threshold()
    gc.callbacks.append(lambda *_: time.sleep(0))  # another thread's turn, as a finalizer may give
    gc.set_threshold(5)
    try:
        with ThreadPoolExecutor(2) as pool:
            tables = list(pool.map(archive_tables.unpack_records, [packed] * 30, "a" * 30))
    finally:
        gc.set_threshold(*threshold)
        gc.callbacks.pop()
    assert {len(each) for each in tables} == {len(table_of(made.mixed()))}
