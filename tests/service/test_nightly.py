import hashlib
import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from predictor import DataError, Navigation, UsageError, predict, read, write
from predictor.formats import FORMATS
from predictor.navigation.records import LIGHT_SPEED
from predictor.service import night as night_module
from predictor.service import nightly
from predictor.service.archive import open_archive
from predictor.time import DAY, HOUR
from tests.evaluation import made
from tests.evaluation.made import SATS, START
from tests.service.servers import published, serving


def third_night(store, broadcasts, **options):
    (source := store.parent / "source").mkdir(exist_ok=True)
    write(source / "third.rnx", broadcasts)
    return nightly(store, source, date=made.date(2), **options)


def test_a_publication_is_every_format_of_a_prediction_from_the_whole_history(two_nights):
    files, sources = published(two_nights), sorted((two_nights.parent / "source").iterdir())
    manifest = json.loads(files.pop("manifest.json"))
    assert {each["format"] for each in manifest["files"].values()} == set(FORMATS) - {"rinex2g"}
    for name, content in files.items():
        assert manifest["files"][name]["sha256"] == hashlib.sha256(content).hexdigest()
        assert read(content, near=START).satellites == SATS
    assert [each["sha256"] for each in manifest["inputs"]] == [
        hashlib.sha256(s.read_bytes()).hexdigest() for s in sources
    ]
    assert manifest["software"].startswith("ephemcast ")
    assert read(files["predicted.json"]).sets == predict(read(*sources), start=START + 2 * DAY).sets


def test_files_of_later_days_do_not_leak_into_a_replay(days, two_nights, tmp_path):
    assert len(nightly(tmp_path, days, date=made.date(1)).added) == 5
    assert published(tmp_path) == published(two_nights)


def test_a_second_run_changes_nothing_but_repairs_damage(store):
    before = published(store)
    assert not nightly(store, date=made.date(1)).published
    for name in "predicted.ubx", "manifest.json":
        (store / "current" / name).write_bytes(b"rot")
        assert nightly(store, date=made.date(1)).published
        assert published(store) == before


def test_bad_files_cost_only_themselves_and_warn_once(store, tmp_path):
    source = made.save_days(tmp_path / "source", 2)
    (source / "login.rnx").write_text("<html><body>Log in</body></html>")
    (source / "empty.rnx").touch()
    write(source / "precise.sp3", made.prediction())
    night = nightly(store, source, date=made.date(2))
    assert night.published and [each.split()[2] for each in night.warnings] == [
        "empty.rnx:",
        "login.rnx:",
        "precise.sp3:",
    ]
    assert not nightly(store, source, date=made.date(2)).warnings


def test_a_missing_day_keeps_the_publication_and_exits_with_1(store, tmp_path):
    before = published(store)
    done = made.ephemcast("nightly", "--store", store, "--source", tmp_path / "gone", "--date", made.date(2), "--json")
    assert done.returncode == 1 and "not a folder" in done.stderr and "no broadcasts for 2025-02-10" in done.stderr
    assert json.loads(done.stdout)["published"] is False
    assert published(store) == before
    night = nightly(store, made.save_days(tmp_path / "source", 3), date=made.date(3))
    assert night.published and night.warnings == ("the history lacks 2025-02-10",)


@pytest.mark.parametrize("ending", ["rnx", "nav", "json", "lnav", "ubx", "rtcm3"])
def test_a_prediction_in_the_source_hides_no_outage(store, tmp_path, ending):
    before = published(store)
    (source := tmp_path / "source").mkdir()
    (source / f"ours.{ending}").write_bytes(before[f"predicted.{ending}"])
    night = nightly(store, source, date=made.date(2))
    assert night.problems == ("there are no broadcasts for 2025-02-10: the newest are of 2025-02-09",)
    assert night.warnings == (f"passed over ours.{ending}: holds predictions, not broadcasts",)
    assert not night.added and published(store) == before


def test_predictions_do_not_make_a_partial_day_whole(store):
    ours = [each for each in made.prediction().sets if each.toe >= START + 2.5 * DAY]
    night = third_night(store, Navigation((*made.day(2, hours=12).sets, *ours)))
    assert night.warnings == (
        f"third.rnx: passed over {len(ours)} ephemerides that are predictions, not broadcasts",
        "2025-02-10 is partial: only 12 of its 24 hours have records",
    )


def test_predictions_that_an_earlier_release_archived_are_taken_out(store):
    def unmarked(each):
        """Release 0.1.0 counted quarter hours into the issue of data."""
        count = int(each.toe // 900)
        return replace(each, predicted=False, iode=count % 240, iodc=count % 240 + 256 * (count // 240 % 4))

    as_read_then = [unmarked(each) for each in made.prediction().sets if each.toe >= START + 2 * DAY]
    with open_archive(store / "archive.sqlite") as archive:
        archive.add("ours.rnx", "one", Navigation(tuple(as_read_then)))
        archive.add("joined.rnx", "two", Navigation((*made.day(1).sets, *as_read_then)))
    assert nightly(store, date=made.date(2)).published  # the outage is hidden, as it was then
    with closing(sqlite3.connect(store / "archive.sqlite")) as db:
        db.execute("DROP TABLE broadcast_only")

    night = nightly(store, date=made.date(2))
    assert "there are no broadcasts for 2025-02-10" in night.problems[0]
    assert sorted(each.partition(":")[0] for each in night.warnings if "removed" in each) == ["joined.rnx", "ours.rnx"]
    with open_archive(store / "archive.sqlite") as archive:
        assert [each.records for each in archive.files()] == [96] * 3
        assert [each.starts for each in archive.scores(30)] == [(START + DAY,)]
    assert third_night(store, made.day(2)).published


def test_a_day_with_few_satellites_is_partial(store):
    night = third_night(store, made.day(2, sats=SATS[:4]))
    assert night.warnings == ("2025-02-10 is partial: GPS has 50% of its usual records",)
    assert json.loads(published(store)["manifest.json"])["warnings"] == list(night.warnings)


def test_a_worse_prediction_needs_force(store):
    before, broadcasts = published(store), made.changed(made.day(2), "G0", health=63)
    night = third_night(store, broadcasts)
    assert "it has 4 satellites, and the current one 8" in night.problems[0]
    assert "before the current one" in nightly(store, date=made.date(0)).problems[0]
    assert "before the current one" in nightly(store, date=made.date(1), days=1).problems[0]
    assert published(store) == before
    forced = third_night(store, broadcasts, force=True)
    assert (
        forced.published
        and "forced" in forced.warnings[0]
        and "G03 is no longer predicted: flagged unhealthy" in forced.warnings[1]
    )


def test_a_prediction_that_misses_the_last_broadcasts_is_withheld(store, monkeypatch):
    def astray(*arguments, **options):
        prediction = predict(*arguments, **options)
        return replace(prediction, sets=made.changed(prediction, "G", m0=1e-5).sets)

    monkeypatch.setattr(night_module, "predict", astray)
    night = third_night(store, made.day(2), force=True)
    assert not night.published and "from the last broadcasts" in night.problems[0]


def test_satellites_that_leave_their_predictions_are_marked(store):
    noon = START + 2 * DAY + 12 * HOUR
    broadcasts = made.changed(made.changed(made.day(2), "G07", noon, m0=1e-4), "G12", noon, af0=60 / LIGHT_SPEED)
    night = third_night(store, broadcasts)
    assert [(each.sat, each.since) for each in night.departures] == [(s, "2025-02-10T11:00:00") for s in ("G07", "G12")]
    assert night.departures[0].position_error_m == pytest.approx(2656, rel=0.03)
    assert night.departures[1].range_error_m == pytest.approx(60, abs=3)
    with serving(store) as client:
        states = {row["sat"]: row["state"] for row in client.get("/v1/status").json()["satellites"]}
    assert states == dict.fromkeys(SATS, "predicted") | {"G07": "restarted", "G12": "restarted"}


def test_a_departure_from_the_prediction_still_served_is_marked(store):
    broadcasts = made.changed(made.changed(made.day(2), "G12", af0=1e-6), "G0", health=63)
    assert not third_night(store, broadcasts).published
    with serving(store) as client:
        assert 'ephemcast_satellites{state="departed"} 1\n' in client.get("/metrics").text


def test_retention(days, store):
    options = {"keep_days": 2, "catch_up": 1, "keep_publications": 2}
    for k in 2, 3:
        assert nightly(store, days, date=made.date(k), **options).published
    again = nightly(store, days, date=made.date(3), **options)
    assert not again.published and not again.added
    nightly(store, days, date="2025-12-01", **options)  # a mistyped date must not empty the archive
    assert sorted(path.name[:10] for path in (store / "publications").iterdir()) == [made.date(4), made.date(5)]
    with closing(sqlite3.connect(store / "archive.sqlite")) as db:
        assert db.execute("SELECT count(DISTINCT file), min(toe) FROM sets").fetchone() == (2, START + 3 * DAY)


@pytest.mark.parametrize(
    "options", [{"date": "last night"}, {"date": "2079-01-01"}, {"days": 15}, {"keep_days": 0}, {"systems": "R"}, {}]
)
def test_bad_usage_makes_no_store(tmp_path, options):
    with pytest.raises(UsageError):
        nightly(tmp_path / "store", tmp_path if options else None, **options)
    assert not (tmp_path / "store").exists()


def test_a_damaged_archive_is_named_and_the_publication_stays(store):
    before = published(store)
    (store / "archive.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(DataError, match="the archive cannot be used"):
        nightly(store, date=made.date(1))
    assert published(store) == before


def test_a_system_without_gps_gets_the_formats_that_hold_it(shared, tmp_path):
    galileo = read(shared / "multi" / "2024-124" / "nav" / "NYA100NOR_S_20241240000_01D_EN.rnx.gz")
    (source := tmp_path / "source").mkdir()
    write(source / "galileo.rnx", Navigation(tuple(each for each in galileo.sets if each.sat < "E10")))
    assert not nightly(tmp_path / "store", source, date="2024-05-03", days=1).problems
    assert set(published(tmp_path / "store")) == {"manifest.json", "predicted.rnx", "predicted.sp3", "predicted.json"}
