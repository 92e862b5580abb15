"""Failed runs, damaged and copied stores, stray dates, and a store of the released version."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import product

import pytest

from predictor import DataError, Navigation, read, write
from predictor.service import nightly, publications, refresh
from predictor.service.jobs import scoring
from predictor.service.storage.archive import open_archive
from predictor.service.storage.store import Store
from predictor.time import DAY
from tests.evaluation import made
from tests.service.servers import offered, published, serving

NOW = made.START + 2 * DAY


def held(store):
    with open_archive(store / "archive.sqlite") as archive:
        return [each.name for each in archive.files()], [each.starts[0] for each in archive.scores(30)]


def failed(client):
    runs = client.get("/health").json()["failed_runs"]
    assert f"ephemcast_last_run_success {int('nightly' not in runs)}.0\n" in client.get("/metrics").text
    assert ("ephemcast_last_refresh_success 0.0\n" in client.get("/metrics").text) == ("refresh" in runs)
    assert (">Failed<" in client.get("/").text) == bool(runs)
    return runs


def test_a_damaged_archive_shows_and_is_rebuilt(two_nights, store, tmp_path):
    before, contents, rot = published(store), held(store), b"not a database" * 100
    (store / "archive.sqlite").write_bytes(rot)
    (empty := tmp_path / "empty").mkdir()
    with serving(store, clock=lambda: NOW) as client:
        assert not failed(client)
        for run in nightly, refresh:
            with pytest.raises(DataError, match=r"the archive cannot be used.*--rebuild"):
                run(store, date=made.date(1))
        assert [cause[:15] for (cause,) in failed(client).values()] == ["archive.sqlite:"] * 2
        with pytest.raises(DataError, match="so the archive stays"):
            nightly(store, empty, date=made.date(1), rebuild=True)
        assert (store / "archive.sqlite").read_bytes() == rot
        assert not nightly(store, two_nights.parent / "source", date=made.date(1), rebuild=True).problems
        assert list(failed(client)) == ["refresh"]
    assert (published(store), held(store)) == (before, contents)
    assert (store / "archive.sqlite.old-1").read_bytes() == rot


def test_rot_within_the_archive_is_found(store):
    with closing(sqlite3.connect(store / "archive.sqlite")) as db, db:
        content = bytearray(db.execute("SELECT content FROM parts").fetchone()[0])
        content[len(content) // 2] ^= 1
        db.execute("UPDATE parts SET content = ?", (content,))
    with pytest.raises(DataError, match=r"\.rnx is damaged.*--rebuild"):
        nightly(store, date=made.date(1))


def test_every_kind_of_failure_shows(store, monkeypatch):
    with serving(store, clock=lambda: NOW) as client:
        with Store(store).locked(wait=0), pytest.raises(DataError, match="another run"):
            nightly(store, date=made.date(1), wait=0.2)
        assert "another run" in failed(client)["nightly"][0]
        nightly(store, date=made.date(2))
        assert "no broadcasts" in failed(client)["nightly"][0]
        nightly(store, date=made.date(1))
        running = []
        nightly(store, date=made.date(1), progress=lambda *_: running.append(failed(client)))
        assert running and not any(running)
        monkeypatch.setattr(scoring, "summary", lambda scores: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            nightly(store, date=made.date(1))
        assert "ZeroDivisionError" in failed(client)["nightly"][0]


def test_a_failure_in_scoring_costs_no_publication(days, store, monkeypatch):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(scoring, "evaluate", fail)
    failure = MemoryError("no room")
    night = nightly(store, days, date=made.date(2))
    assert night.published and not night.problems and "was not scored: MemoryError" in night.warnings[0]
    failure = SystemExit()  # as a kill
    with pytest.raises(SystemExit):
        nightly(store, days, date=made.date(3))
    assert Store(store).intact_current().start == made.START + 4 * DAY
    monkeypatch.undo()
    assert not nightly(store, date=made.date(3)).warnings and len(held(store)[1]) == 3


def test_a_damaged_log_is_set_aside(store):
    (store / "events.json").write_text("rot")
    assert "events.json is damaged" in nightly(store, date=made.date(1)).warnings[0]
    assert (store / "events.damaged").read_text() == "rot"


def test_a_file_dated_years_ahead_deletes_nothing(shared, store, tmp_path):
    names, starts = held(store)
    stray = read(next(shared.glob("archive/y2026/*_2026041*")))
    write(tmp_path / "stray.rnx", Navigation(tuple(each for each in stray.sets if each.sat in made.SATS)))
    night = nightly(store, tmp_path / "stray.rnx", date="2026-02-10")
    assert night.published and night.warnings and not night.pruned
    assert held(store) == ([*names, "stray.rnx"], starts) and len(publications(store)) == 3
    assert nightly(store, made.save_days(tmp_path / "source", 2), date=made.date(2), force=True).published


def test_force_brings_back_a_file_that_was_pruned(days, tmp_path):
    options = {"keep_days": 1, "catch_up": 1, "days": 1}
    night = nightly(tmp_path, days, date=made.date(4), **options)
    assert night.pruned == tuple(f"{made.date(k)}.rnx" for k in range(4))
    assert nightly(tmp_path, days, date=made.date(1), **options).problems
    night = nightly(tmp_path, days, date=made.date(1), force=True, **options)
    assert night.published and night.publication.startswith(made.date(2))


def test_a_run_with_a_problem_prunes_nothing(store):
    contents, kept = held(store), list(store.glob("publications/*"))
    assert nightly(store, date=made.date(2), keep_days=1, catch_up=1, keep_publications=1).problems
    assert held(store) == contents and all(each.exists() for each in kept)


def test_a_store_copied_with_its_links_resolved_goes_on(days, two_nights, tmp_path):
    copy = shutil.copytree(two_nights, tmp_path / "copy")
    with serving(copy, clock=lambda: NOW) as client:
        assert client.get("/v1/current/predicted.rnx").content == published(two_nights)["predicted.rnx"]
    assert nightly(copy, days, date=made.date(2)).published
    assert (copy / "current").is_symlink() and len(publications(copy)) == 3
    (copy / "current").unlink()
    (copy / "current").mkdir()
    with pytest.raises(DataError, match="move it away"):
        nightly(copy, date=made.date(2))


def test_a_store_of_the_released_version_is_taken_over_whole(released_store, tmp_path):
    store, parts = released_store, ("start, recipe, samples FROM scores", "* FROM seen", "* FROM coverage")
    with closing(sqlite3.connect(store / "archive.sqlite")) as db:
        sets = db.execute("SELECT sat, toe, m0, af0, iodc, sent FROM sets ORDER BY sat, toe").fetchall()
        rest = [db.execute(f"SELECT {part}").fetchall() for part in parts]
    before, status = published(store), json.loads((store / "status.json").read_text())

    assert not refresh(store, date=made.date(2)).published
    with open_archive(store / "archive.sqlite") as archive:
        assert [(s.sat, s.toe, s.m0, s.af0, s.iodc, s.sent) for s in archive.load(archive.files()).sets] == sets
    with closing(sqlite3.connect(store / "archive.sqlite")) as db:
        assert [db.execute(f"SELECT {part}").fetchall() for part in parts] == rest
    assert all(rest) and published(store) == before
    assert status.items() <= json.loads((store / "status.json").read_text()).items()

    write(tmp_path / "today.rnx", made.changed(made.day(2, sats=made.SATS[:3]), "G07", health=63))
    assert refresh(store, tmp_path / "today.rnx", date=made.date(2)).published and offered(store) == made.SATS[:2]
    night = nightly(store, date=made.date(2))
    assert night.published and not night.problems and len(held(store)[1]) == 2


def test_predictions_that_the_released_version_archived_are_taken_out(released_store):
    """It archived its own files as they were, beside broadcasts or alone."""
    earlier = read(min(released_store.glob("publications/*")) / "predicted.rnx")
    with closing(sqlite3.connect(released_store / "archive.sqlite")) as db, db:
        (day,) = db.execute("SELECT max(last_day) + 1 FROM files").fetchone()
        db.execute("INSERT INTO files VALUES (3, 'digest', 'ours.rnx', 75, ?, ?, '[]')", (day, day))
        db.execute("UPDATE files SET name = 'joined.rnx' WHERE id = 2")
        names = [name for _, name, *_ in db.execute("PRAGMA table_info(sets)")][3:]
        for file, (number, each) in product((2, 3), enumerate(earlier.sets, 1000)):
            values = [getattr(replace(each, tgd=2.0**-28), name) for name in names]
            db.execute(f"INSERT INTO sets VALUES (?, 0, ?{', ?' * len(names)})", (file, number, *values))
        db.execute("UPDATE scores SET recipe = 'against predictions'")

    assert sorted(each[:8] for each in refresh(released_store, date=made.date(2)).warnings) == ["joined.r", "ours.rnx"]
    assert held(released_store)[1] == []
    assert "there are no broadcasts for 2025-02-10" in nightly(released_store, date=made.date(2), days=2).problems[0]
    with open_archive(released_store / "archive.sqlite") as archive:
        assert [each.records for each in archive.files()] == [36, 36]
    assert held(released_store)[1] == [made.START + DAY]
