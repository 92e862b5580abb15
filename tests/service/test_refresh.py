"""Withdrawing satellites during the day and by hand, taking them back, and rolling back."""

import json
import shutil

import numpy as np
import pytest

from predictor import DataError, Navigation, UsageError, encode, read, write
from predictor.navigation import table_of
from predictor.navigation.records import LIGHT_SPEED
from predictor.screening.records import times_heard
from predictor.service import nightly, publications, refresh, roll_back, withhold
from predictor.service.jobs import files, publishing
from predictor.service.storage.archive import open_archive
from predictor.time import DAY, HOUR, to_seconds
from tests.evaluation import made
from tests.evaluation.made import SATS
from tests.service.servers import QUICK, mirror, offered, published, serving

START = made.START + 2 * DAY  # of the current publication, and of made day 2


def until(navigation, time):
    records = table_of(navigation)
    return Navigation(records[times_heard(records) < time])


def refresh_at(store, broadcasts, hour):
    (source := store.parent / "source").mkdir(exist_ok=True)
    write(source / "today.rnx", until(broadcasts, START + hour * HOUR))
    run = refresh(store, source, date=made.date(2))
    assert not run.problems
    return run


def told(run):
    return [(each.sat, each.kind) for each in run.events]


def but(*sats):
    return tuple(sat for sat in SATS if sat not in sats)


def test_a_quiet_day_publishes_nothing_and_keeps_one_copy_of_its_file(store, monkeypatch):
    for hour in 3, 9, 15:
        run = refresh_at(store, made.day(2), hour)
        assert (run.published, run.added, run.events, run.warnings) == (False, ("today.rnx",), (), ())
    with open_archive(store / "archive.sqlite") as archive:
        assert [each.records for each in archive.files()] == [96, 96, 72]
    monkeypatch.delattr(publishing.Publisher, "review")  # with nothing new, there is nothing to look at
    assert not refresh_at(store, made.day(2), 15).added


def test_an_unhealthy_satellite_is_withdrawn_and_taken_back_when_it_has_settled(store):
    day = made.changed(
        made.changed(made.day(2), "G07", START + 6 * HOUR, health=63), "G07", START + 10 * HOUR, health=-63
    )
    before = read(store / "current" / "predicted.rnx").sets
    with serving(store, clock=lambda: START + 5 * HOUR) as client:
        first = client.get("/health").json()["publication"]
        run = refresh_at(store, day, 5)
        assert run.published and told(run) == [("G07", "withdrawn")] and not run.warnings
        assert offered(store) == but("G07")
        assert client.get("/v1/sets?sat=G07").status_code == 404
        gone = client.get(f"/v1/publications/{first}/predicted.rnx")
        assert gone.status_code == 410 and "G07" in gone.text
        assert 'ephemcast_satellites{state="unusable"} 1.0\n' in client.get("/metrics").text

        assert not nightly(store, date=made.date(1)).published
        assert not refresh_at(store, day, 9).published  # one healthy record is not enough
        assert told(refresh_at(store, day, 11)) == [("G07", "restored")]
        assert client.get(f"/v1/publications/{first}/predicted.rnx").status_code == 410
        assert [each["kind"] for each in client.get("/v1/events").json()] == ["restored", "withdrawn"]
        assert 'ephemcast_events_total{kind="withdrawn"} 1.0\n' in client.get("/metrics").text
    assert offered(store) == SATS and read(store / "current" / "predicted.seed").satellites == but("G07")
    after = read(store / "current" / "predicted.rnx").sets
    assert [each for each in after if each.sat != "G07"] == [each for each in before if each.sat != "G07"]


def test_a_satellite_returns_with_its_new_clock(store):
    day = made.changed(made.day(2), "G12", START + 6 * HOUR, af0=1e-5)
    assert told(refresh_at(store, day, 5)) == [("G12", "withdrawn")] and offered(store) == but("G12")
    assert told(refresh_at(store, day, 11)) == [("G12", "clock jump"), ("G12", "restored")]
    clocks = [each.states("G12", START + 20 * HOUR).clock for each in (read(store / "current" / "predicted.rnx"), day)]
    assert LIGHT_SPEED * np.ptp(clocks) < 3
    write(store.parent / "source" / "today.rnx", day)
    night = nightly(store, store.parent / "source", date=made.date(2))
    assert night.published and not night.events and not night.warnings


def test_a_night_does_not_bring_back_what_a_refresh_withdrew(store):
    refresh_at(store, made.changed(made.day(2), "G07", START + 4 * HOUR, m0=1e-4), 3)
    night = nightly(store, date=made.date(1), days=4)
    assert night.published and not night.events and offered(store) == but("G07")


def test_when_every_satellite_is_wrong_none_is_served(store):
    day = made.changed(made.changed(made.day(2), "G", START + 4 * HOUR, health=63), "G", START + 6 * HOUR, health=-63)
    assert "8 of 8 satellites are withdrawn" in refresh_at(store, day, 3).warnings[0]
    with serving(store, clock=lambda: START) as client:
        assert [client.get(path).status_code for path in ("/health", "/v1/sets", "/")] == [503, 404, 200]
    assert refresh_at(store, day, 9).published and offered(store) == SATS


def test_a_format_that_fails_holds_up_no_withdrawal(store, monkeypatch):
    def failing(navigation, name, **options):
        if name == "epo":
            raise DataError("no set fits")
        return encode(navigation, name, **options)

    monkeypatch.setattr(files, "encode", failing)
    run = refresh_at(store, made.changed(made.day(2), "G07", health=63), 3)
    assert run.warnings == ("predicted.epo is not published: no set fits",) and offered(store) == but("G07")


def test_a_growing_file_is_fetched_until_a_night_has_seen_its_end(days, store):
    name, late = f"{made.date(2)}.rnx", made.changed(made.day(3, hours=1), "G07", health=63)
    with mirror(days) as server:
        options = {"source": server.url + "/{yyyy}-{mm}-{dd}.rnx", "date": made.date(2), "downloads": QUICK}
        del server.files[name]
        assert not refresh(store, **options).problems
        server.faults[name] = [403]
        assert "403" in refresh(store, **options).problems[0]
        server.files[name] = encode(made.day(2), "rinex3")
        assert [refresh(store, **options).added for _ in range(2)] == [(name,), ()]
        assert server.unchanged == [name]
        server.files[name] = encode(Navigation((*made.day(2).sets, *late.sets)), "rinex3")
        assert nightly(store, catch_up=1, **options).added == (name,) and offered(store) == but("G07")
        server.asked.clear()
        assert not nightly(store, catch_up=1, **options).published and not server.asked


def test_g02_is_withdrawn_within_an_hour_of_its_first_unhealthy_record(shared, tmp_path):
    store, source = tmp_path / "store", tmp_path / "source"
    source.mkdir()
    shutil.copy(next(shared.glob("archive/y2026/*_2026098*")), source)
    assert nightly(store, source, date="2026-04-08", days=2, systems="G").published
    records = table_of(read(next(shared.glob("archive/y2026/*_2026099*"))))
    records = records[records.in_systems("G")]
    heard, midnight = times_heard(records), to_seconds("2026-04-09")
    flagged = heard[(records.sat == "G02") & ~records.healthy].min()
    revised = {}
    for hour in range(1, 25):
        piece = (np.maximum(heard - midnight, 0) // HOUR) == hour - 1
        if piece.any():
            write(source / f"hour-{hour}.rnx", Navigation(records[piece]))
        run = refresh(store, source, date="2026-04-09")
        assert not run.warnings and not run.problems
        if run.published:
            revised[midnight + hour * HOUR] = told(run)
    ((when, events),) = revised.items()
    assert events == [("G02", "withdrawn")] and 0 < when - flagged <= HOUR
    assert "G02" not in offered(store) and len(offered(store)) >= 30


def test_a_hold_lasts_through_nights_until_its_span_is_over(days, store):
    withhold(store, "G05", until=START + 30 * HOUR, reason="announced")
    withhold(store, "G09", since=START + 3.5 * DAY)  # beyond the current publication
    assert offered(store) == but("G05")
    assert "announced" in json.loads(published(store)["manifest.json"])["left_out"]["G05"]
    assert told(nightly(store, days, date=made.date(2))) == [("G09", "withdrawn")]
    assert offered(store) == but("G05", "G09")
    assert told(nightly(store, days, date=made.date(3))) == [("G05", "restored")]
    withhold(store, "G09", lift=True)
    assert offered(store) == SATS


def test_bad_holds_change_nothing(store):
    before = published(store)
    for sats, options in [
        (["G5"], {}),
        ([], {}),
        (["G05"], {"since": START + DAY, "until": START + HOUR}),
        (["G05"], {"until": START - DAY}),
    ]:
        with pytest.raises(UsageError):
            withhold(store, *sats, **options)
    with pytest.raises(DataError, match="no hold on G05"):
        withhold(store, "G05", lift=True)
    with pytest.raises(DataError, match="is not a store"):
        withhold(store / "typo", "G05")
    (store / "controls.json").write_text('{"version": 1, "holds": [{"sat": "G05"}]}')
    with pytest.raises(DataError, match=r"controls\.json is damaged"):
        nightly(store, date=made.date(1), days=4)
    assert published(store) == before and not (store / "typo").exists()


def test_a_rollback_sticks_and_brings_back_no_wrong_satellite(store, tmp_path):
    earlier = publications(store)[1]["id"]
    (source := tmp_path / "source").mkdir()
    write(source / "third.rnx", made.changed(made.day(2), "G12", START + 6 * HOUR, af0=80 / LIGHT_SPEED))
    assert nightly(store, source, date=made.date(2)).published and offered(store) == SATS
    id = roll_back(store)
    (listed,) = (each for each in publications(store) if each["current"])
    assert (listed["id"], listed["revises"], listed["withdrawn"]) == (id, earlier, ["G12"])
    assert offered(store) == but("G12")
    nightly(store, source, date=made.date(2))
    assert json.loads(published(store)["manifest.json"])["revises"] == earlier
    assert nightly(store, made.save_days(source, 3), date=made.date(3), force=True).published
    with pytest.raises(DataError, match="ran out"):
        roll_back(store, publications(store)[0]["id"])


def test_the_commands(store):
    (store / "archive.sqlite").rename(store / "aside")
    (store / "archive.sqlite").write_text("A hold needs no archive. " * 9)
    done = made.ephemcast("withhold", "g5", "g31", "--store", store, "--from", "2025-02-10T03:00", "--for", "6h")
    assert done.returncode == 0 and "until 2025-02-10T09:00:00 GPS time" in done.stdout
    assert "does not hold G31" in done.stderr and "G05" not in done.stderr
    (store / "aside").replace(store / "archive.sqlite")
    assert "G05" in made.ephemcast("publications", "--store", store).stdout and offered(store) == but("G05")
    assert made.date(1) in made.ephemcast("rollback", "--store", store).stdout and offered(store) == but("G05")
    write(store.parent / "today.rnx", made.changed(made.day(2, hours=8), "G07", START, health=63))
    done = made.ephemcast("refresh", "--store", store, "--source", store.parent / "today.rnx", "--date", made.date(2))
    assert (done.returncode, done.stderr) == (0, "") and "G07 withdrawn: flagged unhealthy" in done.stdout


def test_a_damaged_seed_holds_up_no_withdrawal(store):
    (store / "current" / "predicted.seed").write_bytes(b"rot")
    withhold(store, "G07", since=START)
    assert "predicted.seed" not in published(store)
    assert read(store / "current" / "predicted.rnx").satellites == but("G07")
