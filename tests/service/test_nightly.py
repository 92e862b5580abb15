import hashlib
import json
from dataclasses import replace

import pytest

from predictor import DataError, Navigation, UsageError, predict, read, write
from predictor.flow import prediction_of
from predictor.formats import FORMATS
from predictor.navigation import table_of
from predictor.navigation.records import LIGHT_SPEED
from predictor.service import nightly, refresh
from predictor.service.jobs import predicting
from predictor.service.storage.archive import open_archive
from predictor.service.storage.store import Store
from predictor.time import DAY, HOUR
from tests.evaluation import made
from tests.evaluation.made import SATS, START
from tests.formats.made import a_state
from tests.service.servers import offered, published, serving


def third_night(store, broadcasts, **options):
    (source := store.parent / "source").mkdir(exist_ok=True)
    write(source / "third.rnx", broadcasts)
    return nightly(store, source, date=made.date(2), **options)


def test_a_publication_is_every_format_of_a_prediction_from_the_whole_history(two_nights):
    files, sources = published(two_nights), sorted((two_nights.parent / "source").iterdir())
    manifest = json.loads(files.pop("manifest.json"))
    assert {each["format"] for each in manifest["files"].values()} == {
        name for name, each in FORMATS.items() if each.span != "moment"
    } - {"rinex2g", "epo-gal", "epo-bds"}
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
    assert night.published and not night.warnings  # it has been told
    assert json.loads(published(store)["manifest.json"])["warnings"] == ["the history lacks 2025-02-10"]


def test_a_gap_that_no_run_has_told_of_is_told_once(store, tmp_path):
    nights = [nightly(store, made.save_days(tmp_path / "source", k), date=made.date(k)) for k in (3, 4)]
    assert [night.warnings for night in nights] == [("the history lacks 2025-02-10",), ()]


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


def test_a_day_with_few_satellites_is_partial(store):
    night = third_night(store, made.day(2, sats=SATS[:4]))
    assert night.warnings == ("2025-02-10 is partial: GPS has 50% of its usual records",)
    assert json.loads(published(store)["manifest.json"])["warnings"] == list(night.warnings)


def test_a_worse_prediction_needs_force(store):
    before = published(store)
    assert "before the current one" in nightly(store, date=made.date(0)).problems[0]
    assert "before the current one" in nightly(store, date=made.date(1), days=1).problems[0]
    assert published(store) == before
    broadcasts = made.changed(made.day(2), "G0", health=63)
    for _ in range(2):
        assert "it has 4 satellites, and the current one 8" in third_night(store, broadcasts).problems[0]
        assert Store(store).current().start == START + 2 * DAY and offered(store) == SATS[4:]
    forced = third_night(store, broadcasts, force=True)
    assert forced.published and "forced" in forced.warnings[0] and Store(store).current().start == START + 3 * DAY


def test_a_prediction_that_misses_the_last_broadcasts_is_withheld(store, monkeypatch):
    def astray(flow):
        prediction = prediction_of(flow)
        return replace(prediction, sets=made.changed(prediction, "G", m0=1e-5).sets)

    monkeypatch.setattr(predicting, "prediction_of", astray)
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


def test_a_channel_that_was_mended_is_no_warning(store, tmp_path):
    records = [a_state("R20", START + 2 * DAY + 1800 * k + 18, frequency_number=1 + (k == 3)) for k in range(7)]
    write(tmp_path / "day.rnx", replace(made.day(2), glonass=tuple(records)))
    assert "corrected" in read(tmp_path / "day.rnx").warnings[0]
    night = nightly(store, tmp_path / "day.rnx", date=made.date(2))
    assert night.published and not night.warnings


def test_an_event_is_logged_once_and_is_no_warning(store, tmp_path):
    (source := tmp_path / "source").mkdir()
    for k in 2, 3, 4:
        write(source / f"{k}.rnx", made.changed(made.day(k), "G12", START + 2.5 * DAY, af0=1e-5))
    done = made.ephemcast("nightly", "--store", store, "--source", source, "--date", made.date(2))
    assert (done.returncode, done.stderr) == (0, "") and "G12 clock jump" in done.stdout
    assert "valid from 2025-02-11T00:00:00 to 2025-02-1" in done.stdout and "expired at 2025-02-1" in done.stdout
    for k in 3, 4:
        night = nightly(store, date=made.date(k))
        assert night.published and night.departures and not night.events and not night.warnings
    with serving(store) as client:
        assert [(each["sat"], each["kind"]) for each in client.get("/v1/status").json()["events"]] == [
            ("G12", "clock jump")
        ]
        assert "G12 clock jump" in client.get("/").text


def test_a_departure_from_the_prediction_still_served_is_withdrawn(store):
    broadcasts = made.changed(made.changed(made.day(2), "G12", af0=1e-6), "G0", health=63)
    assert third_night(store, broadcasts).problems and offered(store) == SATS[5:]
    with serving(store) as client:
        assert 'ephemcast_satellites{state="departed"} 1.0\n' in client.get("/metrics").text


def test_retention(days, store):
    options = {"keep_days": 2, "catch_up": 1, "keep_publications": 2}
    for k in 2, 3:
        assert nightly(store, days, date=made.date(k), **options).published
    again = nightly(store, days, date=made.date(3), **options)
    assert not again.published and not again.added
    nightly(store, days, date="2025-12-01", **options)  # a mistyped date must not empty the archive
    assert nightly(store, days, date=made.date(4), **options).pruned == (f"{made.date(2)}.rnx",)
    assert sorted(path.name[:10] for path in (store / "publications").iterdir()) == [made.date(4), made.date(5)]
    with open_archive(store / "archive.sqlite") as archive:
        assert [each.first_day * DAY for each in archive.files()] == [START + 3 * DAY, START + 4 * DAY]


@pytest.mark.parametrize(
    "options", [{"date": "last night"}, {"date": "2079-01-01"}, {"days": 36}, {"keep_days": 0}, {"systems": "S"}, {}]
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
    names = {f"predicted.{ending}" for ending in ("rnx", "sp3", "json", "ubx", "rtcm3", "epo-gal")}
    assert set(published(tmp_path / "store")) == {"manifest.json", "predicted.seed", *names}


def test_glonass_is_archived_always_and_published_on_request(shared, tmp_path):
    records = table_of(read(next(shared.glob("archive/y2026/*_2026098*"))))
    chosen = records.per_satellite(lambda sat: sat in SATS or "R02" <= sat <= "R05", bool)
    write(tmp_path / "day.rnx", Navigation(records[chosen]))
    store, options = tmp_path / "store", {"date": "2026-04-08", "days": 1}
    assert not nightly(store, tmp_path / "day.rnx", **options).warnings
    assert list(Store(store).current().manifest["satellites"]) == list(SATS)
    assert not nightly(store, systems="all", **options).problems

    def answered(client, query):
        return {sat[0] for sat in table_of(read(client.get(f"/v1/sets?{query}").content)).satellites}

    with serving(store) as usual, serving(store, systems="all") as every:
        assert [answered(usual, query) for query in ("", "sat=R", "format=rinex2g")] == [{"G"}, {"R"}, {"R"}]
        assert answered(every, "") == {"G", "R"}

    today = table_of(read(next(shared.glob("archive/y2026/*_2026099*"))))
    today = today[today.in_systems("R") & (today.toe < today.toe.min() + 6 * HOUR)]
    write(tmp_path / "today.rnx", Navigation(today.with_columns(af0=today.af0 + 1e-6 * (today.sat == "R03"))))
    events = refresh(store, tmp_path / "today.rnx", date="2026-04-09").events
    assert [(each.sat, each.kind) for each in events] == [("R03", "withdrawn")]
    assert "R03" not in table_of(read(store / "current" / "predicted.gnav")).satellites
    nightly(store, date="2026-04-09", days=1, systems="all")
    (scored,) = (row for row in Store(store).read(store / "status.json")["scores"]["days"] if row["group"] == "GLONASS")
    assert scored["samples"] >= 4 * 5  # every hour of each predicted satellite
