"""`predict igs`, against a mirror on loopback."""

import json
import multiprocessing
import os
import re
import shutil
import sys
from dataclasses import replace
from http.server import SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from predictor import Catalogue, DataError, Navigation, UsageError, encode, predict, read, write
from predictor.catalogue import table
from predictor.cli import main
from predictor.learning.windows import is_learnt
from predictor.navigation import table_of
from predictor.online import gathering
from predictor.service import refresh
from predictor.sources import download
from predictor.time import DAY, HOUR, WEEK
from tests.evaluation import made
from tests.online.conftest import NOW, name
from tests.risk.made import advisory
from tests.service.conftest import store, two_nights  # noqa: F401
from tests.service.kills import killed_copies
from tests.service.servers import ERROR_PAGE, mirror

ADVISORY = "current_opsadvisory.oa1"
BURN = advisory("13 FEB 2025", "2025010       130900Z FEB 2025    07   FCSTDV       046/1200-046/1800")


@pytest.fixture
def igs(igs):
    igs.files[ADVISORY] = BURN
    return igs


def gathered(*sources, start=None):
    return gathering.gather(sources or ["igs"], [], start, "G", None, lambda stage, done: None)


def days_in(found):
    return sorted({int((toe - made.START) // DAY) for toe in table_of(found.navigation).toe})


def asked_anew(server):
    """The days that were asked for since the last call."""
    days = {int(found[1]) - 39 for each in server.asked if (found := re.search(r"_2025(\d{3})", each))}
    server.asked.clear()
    return sorted(days)


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*.rnx.gz"))


@pytest.mark.parametrize("page", ["README.md", "docs/device.md"])
def test_the_documented_command_makes_a_file_for_now(igs, page, monkeypatch, capsys):
    line = re.search(r"ephemcast predict igs .*", (made.ROOT / page).read_text())[0]
    monkeypatch.setattr(sys, "argv", [*line.split(), "--json"])
    with pytest.raises(SystemExit) as stop:
        main()
    summary = json.loads(capsys.readouterr().out)
    assert not stop.value.code and not [each for each in summary["warnings"] if "fetch" in each or "newest" in each]
    epo = read("EPO.BIN")
    assert epo.at(NOW).satellites == made.SATS
    assert set(made.SATS) - set(epo.at(NOW + 3 * DAY).satellites) == {"G07"}
    assert epo.at(NOW + WEEK - 6 * HOUR).satellites


def test_it_is_the_prediction_from_those_files_and_the_bar_only_advances(igs):
    shares = []
    ours = predict("igs", days=1, progress=lambda stage, done: shares.append((stage, done)))
    assert ours.sets == predict(list(igs.files.values()), start=NOW, days=1).sets and not ours.warnings
    assert {"fetching 2025-02-08", "estimating"} <= dict(shares).keys()
    assert [done for _, done in shares] == sorted(done for _, done in shares)


def test_a_template_asks_only_what_is_named_and_joins_files(igs, tmp_path):
    (tmp_path / "burn.oa1").write_bytes(BURN)
    start = NOW - HOUR
    for notices in tmp_path / "burn.oa1", f"{igs.url}/{ADVISORY}":
        assert ADVISORY not in igs.asked
        assert [each.sat for each in predict([igs.template, notices], start=start).withdrawn] == ["G07"]
    assert not [each for each in igs.asked if "WRD" in each]


def test_bad_arguments_fetch_nothing_and_a_folder_called_igs_is_read(igs, tmp_path):
    for source, options in ("igs", {"days": 99}), ("ftp://127.0.0.1/a", {}), (igs.url + "/{doy}", {}):
        with pytest.raises(UsageError):
            predict(source, **options)
    made.save_days(tmp_path / "igs", 0)
    assert predict("igs", days=1).start < made.START + DAY and not igs.asked


def test_later_runs_ask_only_for_what_may_be_new(igs, monkeypatch):
    assert days_in(gathered()) == [0, 1, 3, 4, 5] and asked_anew(igs) == list(range(-25, 6))
    assert days_in(gathered()) == [0, 1, 3, 4, 5] and asked_anew(igs) == [2, 5]
    assert igs.unchanged == [name(5, "BRDC00WRD_S"), ADVISORY]
    igs.files |= {name(2, "BRDM00DLR_S"): encode(made.day(2), "rinex3"), name(5): encode(made.day(5), "rinex3")}
    monkeypatch.setattr(gathering, "now", lambda: NOW + DAY)
    assert gathered().navigation.sets == read(*igs.files.values()).sets
    assert name(5, "BRDM00DLR_S") not in igs.asked and asked_anew(igs) == [2, 5, 6]
    assert gathered() and asked_anew(igs) == [6]


def test_a_server_with_no_etag_is_asked_by_date(igs, tmp_path):
    class Dated(SimpleHTTPRequestHandler):  # which serves the working folder
        def log_request(self, code):
            self.server.asked.append(code)

    (tmp_path / "day.rnx").write_bytes(igs.files[name(4)])
    with mirror(tmp_path, Dated) as server:
        assert [days_in(gathered(f"{server.url}/day.rnx")) for _ in range(2)] == [[4], [4]]
    assert server.asked == [200, 304]


def test_a_partial_or_broken_day_is_made_up_from_the_next_file(igs):
    igs.files |= {name(3, "BRDC00WRD_R"): igs.files[name(3)], name(4, "BRDM00DLR_S"): igs.files[name(4)]}
    whole = read(*igs.files.values()).sets
    igs.files |= {name(3): encode(made.day(3, hours=9), "rinex3"), name(4): ERROR_PAGE}
    found = gathered().navigation
    assert found.sets == whole and not found.warnings


@pytest.mark.parametrize(("days", "age", "start"), [(3, "3.1 days old", NOW + 3 * DAY), (90, "90.1 days old", None)])
def test_with_no_network_it_says_how_old_its_data_are(igs, monkeypatch, days, age, start):
    before = gathered().navigation
    igs.shutdown()
    igs.server_close()
    monkeypatch.setattr(gathering, "now", lambda: NOW + days * DAY)
    for _ in range(2):
        found = gathered()
        assert (found.navigation.sets, found.navigation.header, found.start) == (before.sets, before.header, start)
    told, *causes = predict("igs", days=1).warnings
    assert age in told and len(causes) == 2 and all("the transfer failed" in each for each in causes)


@pytest.mark.parametrize(("fault", "cause", "most"), [(404, "2025-01-14.*404", 31), (503, "503", 15)])
def test_a_mirror_that_gives_nothing_is_an_error_and_is_asked_again(igs, fault, cause, most):
    igs.faults |= {name(k): [fault] * 3 for k in range(-25, 6)}
    with pytest.raises(DataError, match=f"no broadcasts of the systems G to predict from.*{cause}"):
        gathered(igs.template)
    assert len(igs.asked) == most
    igs.faults.clear()
    assert days_in(gathered(igs.template)) == [0, 1, 3, 4]


def test_a_password_is_neither_stored_nor_told(igs):
    igs.faults[name(4)] = [403]
    found = gathered(igs.template.replace("//", "//me:secret@") + "?token=secret")
    assert "403" in found.navigation.warnings[1] and "secret" not in str(found.navigation.warnings)
    assert not [path for path in igs.cache.rglob("*") if "secret" in path.name]
    assert not [path for path in igs.cache.rglob("*.json") if "secret" in path.read_text()]


@pytest.mark.parametrize("victim", ["index.json", name(1)])
@pytest.mark.parametrize("rot", [None, b"", b"[1]", b'{"0123456789abcdef": {"day": "x", "asked": 1}}'])
def test_damage_costs_only_downloads(igs, victim, rot):
    before = gathered(igs.template)
    path = next(igs.cache.rglob(victim))
    path.unlink() if rot is None else path.write_bytes(rot)
    assert gathered(igs.template).navigation.sets == before.navigation.sets


def test_a_cache_that_cannot_be_made_is_explained(igs):
    igs.cache.touch()
    with pytest.raises(DataError, match=r"the cache cannot be used.*EPHEMCAST_CACHE"):
        gathered()


def test_the_cache_is_bounded(igs, monkeypatch):
    gathered(igs.template)
    igs.files[name(34)] = encode(made.changed(made.day(0), "G", toe=34 * DAY, toc=34 * DAY, sent=34 * DAY), "rinex3")
    monkeypatch.setattr(gathering, "now", lambda: made.START + 34.5 * DAY)
    gathered(igs.template)
    assert files_in(igs.cache) == [name(4), name(34)]
    assert len(json.loads(next(igs.cache.rglob("index.json")).read_text())) == 31
    for k in range(12):
        gathered(f"{igs.url}/{k}/{name(34)}")
    assert files_in(igs.cache) == [name(34)] * 7


def test_a_kill_at_any_step_leaves_it_usable(igs, monkeypatch):
    def run(folder):
        os.environ["EPHEMCAST_CACHE"] = str(folder)
        return gathered(igs.template, start=made.START + 2 * DAY).navigation.sets

    monkeypatch.setattr("predictor.sources.mirror.HISTORY_DAYS", 3)
    igs.cache.mkdir()
    kills = 0
    for copy in killed_copies(igs.cache, run):
        assert run(copy) == read(igs.files[name(0)], igs.files[name(1)]).sets
        assert files_in(copy) == [name(0), name(1)] and not list(copy.rglob("*.tmp"))
        kills += 1
    assert kills >= 4


def test_two_runs_at_once_fetch_each_file_once(igs):
    def run():
        assert days_in(gathered()) == [0, 1, 3, 4, 5]

    runs = [multiprocessing.get_context("fork").Process(target=run) for _ in range(2)]
    for each in runs:
        each.start()
    for each in runs:
        each.join(120)
    assert [each.exitcode for each in runs] == [0, 0] and igs.asked.count(name(0)) == 1


def test_the_kept_cache_of_each_version_is_still_read(igs, monkeypatch):
    shutil.copytree(Path(__file__).with_name("samples"), igs.cache)
    monkeypatch.setenv("NETRC", "absent")  # so that no request is made
    found = gathered("http://127.0.0.1/{yyyy}{ddd}.rnx").navigation
    assert found.satellites == ("G03",) and "NETRC" in found.warnings[1]


def test_weeks_are_learnt_once_and_never_leak_into_an_earlier_start(igs, week, monkeypatch):
    first = int(made.START // DAY)
    old = Catalogue(Catalogue.load().table | {"learnt": {"G": {"broadcast": [[first - 400, first - 393]]}}})
    monkeypatch.setattr(table, "_shipped", lambda: old)
    monkeypatch.setattr(gathering, "now", lambda: made.START + 8.5 * DAY)
    sets = [made.as_broadcast(each) for each in week.sets]
    stray = replace(sets[0], sat="G30", toe=sets[0].toe - 20 * WEEK, toc=sets[0].toc - 20 * WEEK, sent=None, health=63)
    for k in range(8):
        write("day.rnx", Navigation((stray, *(each for each in sets if each.toe // DAY == first + k))))
        igs.files[name(k)] = Path("day.rnx").read_bytes()

    assert "days old" in predict(igs.template, days=1, catalogue=old).warnings[0]
    assert not list(igs.cache.rglob("catalogue*"))
    assert not predict(igs.template, days=1).warnings
    (path,) = igs.cache.rglob("catalogue*")
    spans, content = Catalogue.load(path).table["learnt"]["G"]["broadcast"], path.read_bytes()
    assert [k for k in range(9) if is_learnt(spans, first + k)] == list(range(7))
    assert gathered(igs.template, start=made.START + 6 * DAY).catalogue is old
    path.write_text("rot")
    assert gathered(igs.template).catalogue.encode() == content == path.read_bytes()
    monkeypatch.setattr("predictor.learning.calibration.measure", None)
    found = gathered(igs.template)
    assert found.catalogue.encode() == content and not found.navigation.warnings


def test_the_service_knows_the_same_mirrors(igs, store):  # noqa: F811
    assert download.NOTICES["igs"][0].startswith(igs.url)
    night = refresh(store, "igs", notices="igs", date=made.date(5))
    assert set(night.added) == {name(4), name(5, "BRDC00WRD_S"), ADVISORY}
