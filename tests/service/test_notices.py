"""Announced outages and caution, in every file and route."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from predictor import UsageError, read, write
from predictor.flow import prediction_of
from predictor.formats import FORMATS
from predictor.formats.common.withdrawals import valid_until
from predictor.navigation import table_of
from predictor.service import nightly, publications, refresh, roll_back, withhold
from predictor.service.jobs import predicting
from predictor.service.storage import notices
from predictor.service.storage.store import Store
from predictor.time import DAY, HOUR, iso
from tests.evaluation import made
from tests.evaluation.made import SATS
from tests.risk.made import nanu
from tests.service import browser
from tests.service.servers import QUICK, mirror, offered, published, serving

START = made.START + 2 * DAY  # of the current publication, 2025-02-10
BURN = START + DAY + 12 * HOUR + 18
ANNOUNCED = nanu(2025010, "FCSTDV", "2025-02-10T01:00", 7, "2025-02-11T12:00", "2025-02-11T18:00")
CANCELLED = nanu(2025011, "FCSTCANC", "2025-02-10T03:00", 7, "2025-02-11T12:00", "CANCELLED", 2025010)


@pytest.fixture
def inbox(tmp_path):
    (folder := tmp_path / "notices").mkdir()
    (folder / "first.nnu").write_bytes(ANNOUNCED)
    return folder


def about(store):
    return Store(store).current().manifest


def ends(store, sat):
    """By format, the last moment at which the satellite is offered."""
    found = {}
    for name, entry in about(store)["files"].items():
        navigation = read(store / "current" / name, near=START)
        table = table_of(navigation)
        times = [*valid_until(table)[table.sat == sat], *(navigation.tracks[sat].times if navigation.tracks else ())]
        found[entry["format"]] = max(times)
    return found


def told(run):
    assert not run.problems and not run.warnings
    return [(each.sat, each.kind) for each in run.events]


def test_a_notice_ends_a_satellite_everywhere_and_its_cancellation_restores_it(store, inbox):
    before, first = published(store), Store(store).current_id()
    with mirror(inbox) as server, serving(store, clock=lambda: START + 2 * HOUR) as client:
        options = {"notices": f"{server.url}/first.nnu", "date": made.date(2), "downloads": QUICK}
        assert told(refresh(store, **options)) == [("G07", "outage")]
        assert not refresh(store, **options).published and not nightly(store, date=made.date(1)).published
        assert all(BURN - 6 * HOUR < end <= BURN for end in ends(store, "G07").values())
        assert min(ends(store, "G09").values()) >= START + 3 * DAY - 2 * HOUR  # P-GPS is centred on the start

        for format in "rinex3", "sp3", "ubx", "pmtk":
            replies = [client.get(f"/v1/sets?sat=G07,G09&format={format}&time={iso(BURN + h * HOUR)}") for h in (-7, 3)]
            assert [each.headers.get("X-Absent") for each in replies] == [None, "G07"]
            assert read(replies[1].content, near=START).satellites == ("G09",)
        assert client.get("/v1/sets?sat=G07&start=2025-02-12").status_code == 404
        assert client.get(f"/v1/publications/{first}/predicted.rnx").status_code == 410
        assert browser.table(client.get("/").text, "outages") == [
            ["G07", "2025-02-11 12:00", "2025-02-11 18:00", "FCSTDV", "NANU 2025010"]
        ]
        assert json.loads((store / "status.json").read_text())["outages"] == client.get("/v1/status").json()["outages"]

        server.files["first.nnu"] = CANCELLED  # the URL holds only the latest
        assert told(refresh(store, **options)) == [("G07", "restored")]
        assert not client.get("/v1/status").json()["outages"]
    assert published(store)["predicted.seed"] == before["predicted.seed"]
    assert read(store / "current" / "predicted.json").sets == read(before["predicted.json"]).sets


def test_a_night_uses_no_later_notice_and_takes_them_from_its_source(days, store, inbox):
    night = nightly(store, inbox, date=made.date(1), days=2, force=True)
    assert night.added == ("first.nnu",) and not about(store)["outages"]
    night = nightly(store, days, date=made.date(2))
    assert told(night) == [("G07", "outage")] and about(store)["outages"]["G07"]["since"] == iso(BURN)
    roll_back(store)
    assert max(ends(store, "G07").values()) <= BURN
    assert told(nightly(store, date=made.date(3))) == [("G07", "restored")]


def test_a_satellite_returns_once_it_is_heard_after_its_outage(store, inbox):
    (inbox / "first.nnu").write_bytes(
        nanu(2025010, "FCSTMX", "2025-02-09T23:00", 7, "2025-02-10T06:00", "2025-02-10T09:00")
    )
    for hours, events in (4, [("G07", "outage")]), (10, []), (16, [("G07", "restored")]):
        write(inbox / "today.rnx", made.day(2, hours=hours))
        assert told(refresh(store, inbox, date=made.date(2))) == events
    assert not about(store)["outages"] and offered(store) == SATS


def test_outages_from_the_start_are_no_regression(store, inbox):
    for prn in 3, 5, 7:
        notice = nanu(2025000 + prn, "FCSTDV", "2025-02-09T01:00", prn, "2025-02-11T00:30", "2025-02-11T18:00")
        (inbox / f"{prn}.nnu").write_bytes(notice)
    night = nightly(store, made.save_days(store.parent / "source", 2), notices=inbox, date=made.date(2))
    assert told(night) == [(sat, "withdrawn") for sat in SATS[:3]] and offered(store) == SATS[3:]
    assert publications(store)[-1]["withdrawn"] == list(SATS[:3])
    (inbox / "off.nnu").write_bytes(
        nanu(2025020, "FCSTCANC", "2025-02-11T00:10", 5, "2025-02-11T00:30", "CANCELLED", 2025005)
    )
    assert told(refresh(store, notices=inbox, date=made.date(3))) == [("G05", "restored")]
    assert offered(store) == ("G05", *SATS[3:])


def test_notices_that_cannot_be_had_cost_no_night_and_no_known_outage(days, store, inbox):
    refresh(store, notices=inbox, date=made.date(2))
    (store / "notices.json").write_text('{"version": 1, "notices": [{"name": 1}]}')
    withhold(store, "G03")
    assert "notices.json is damaged" in refresh(store, date=made.date(2)).warnings[0]
    assert list(about(store)["outages"]) == ["G07"]
    with mirror(days) as server:
        places = [f"{server.url}/absent.nnu", f"{server.url}/{made.date(0)}.rnx", server.url + "/{ddd}.oa1", inbox]
        night = nightly(store, days, notices=places, date=made.date(2), catch_up=1, downloads=QUICK)
    assert night.published and not night.problems and list(about(store)["outages"]) == ["G07"]
    assert [each.split(": ")[1] for each in night.warnings] == ["absent.nnu", "2025-02-08.rnx"]


def test_the_kept_notices_are_still_read_and_are_bounded(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("samples") / "notices-1.json", tmp_path / "notices.json")
    store, both = Store(tmp_path), list(read(ANNOUNCED + CANCELLED).header.notices)
    assert notices.stored(store) == both
    monkeypatch.setattr(notices, "_KEPT", 1)
    assert notices.keep(store, both[1:], both[:1]) == notices.stored(store) == both[1:]


def test_caution_holds_for_devices_through_revisions_unless_it_is_undone(days, store, monkeypatch):
    def with_a_burn_due(flow):
        prediction = prediction_of(flow)
        due = {"G12": {"cause": "burn", "chances": (0.0, 0.0, *[0.999] * 9)}}
        risks = tuple(replace(each, **due.get(each.sat, {})) for each in prediction.header.risks)
        return replace(prediction, header=replace(prediction.header, risks=risks))

    def short_in(client):
        query = f"/v1/sets?time={iso(START + 3.9 * DAY)}&sat=G12&format="
        lacking = {name for name in ("rinex3", "ubx", "casic") if client.get(query + name).status_code == 404}
        return {name for name, end in ends(store, "G12").items() if end < START + 3.9 * DAY}, lacking

    monkeypatch.setattr(predicting, "prediction_of", with_a_burn_due)
    cautious = {"ubx", "rtcm3", "epo", "epo-gr", "pgps", "seed"}, {"ubx", "casic"}
    with serving(store) as client:
        nightly(store, days, date=made.date(2))
        assert about(store)["caution"]["G12"]["reason"] == "a manoeuvre is due" and short_in(client) == cautious
        assert "a manoeuvre is due" in client.get("/").text
        withhold(store, "G12", "G03")
        withhold(store, "G12", lift=True)
        assert short_in(client) == cautious
        assert [each.sat for each in read(store / "current" / "predicted.rnx").header.risks] == list(SATS[1:])
        assert nightly(store, date=made.date(2), cautious=False).published
        withhold(store, "G05")
        assert not about(store)["caution"] and short_in(client) == (set(), set())


def test_five_weeks_in_the_formats_that_are_chosen(store):
    night = nightly(store, date=made.date(1), days=35, formats="epo, seed", cautious=False)
    assert night.published and not night.warnings
    withhold(store, "G05")
    assert set(published(store)) == {"manifest.json", "predicted.epo", "predicted.seed", "predicted.json.gz"}
    assert "the format holds 14 days" in about(store)["warnings"][0] and "G05" not in offered(store)
    assert ends(store, "G07")["epo"] >= START + 35 * DAY
    with serving(store) as client:
        assert len(read(client.get("/v1/sets?time=2025-03-15&format=ubx").content).sets) == 7
    for wrong in "gif", next(name for name, each in FORMATS.items() if each.span == "moment"):
        with pytest.raises(UsageError, match=wrong):
            nightly(store, date=made.date(1), formats=[wrong])


def test_a_real_sky_is_judged_whole_and_its_fixes_are_scored(shared, tmp_path):
    files = [next(shared.glob(f"archive/y2026/*_2026{day}*")) for day in ("098", "099")]
    for file, date in zip(files, ("2026-04-08", "2026-04-09"), strict=True):
        assert not nightly(tmp_path, file, date=date, days=7, systems="G", formats="rinex3,ubx").problems
    gone = sorted(about(tmp_path)["caution"])
    assert gone and len(about(tmp_path)["satellites"]) - len(gone) >= 20
    with serving(tmp_path) as client:
        query = f"/v1/sets?time=2026-04-16T23:00&sat={gone[0]}&format="
        assert [client.get(query + name).status_code for name in ("rinex3", "ubx")] == [200, 404]
        rows = client.get("/v1/status").json()["scores"]["fixes"]
        assert [row["receiver"] for row in rows] == ["GPS-careful", "GPS-plain"]
        assert all(0 < row["horizontal_p50_m"] < 3 and row["wrong"] < 0.3 for row in rows)
        assert browser.table(client.get("/").text, "fixes")[1][:3] == ["GPS-plain", "1", f"{rows[1]['wrong']:.1%}"]
