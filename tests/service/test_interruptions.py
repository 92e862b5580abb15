"""Runs that are killed, that overlap, and that publish under a reader's feet."""

import hashlib
import json
import shutil
import subprocess
import sys

import pytest

from predictor import write
from predictor.service import nightly, refresh
from predictor.service.http.status import failures
from predictor.service.storage.store import Store
from tests.evaluation import made
from tests.service.kills import everything, killed_copies
from tests.service.servers import offered, published, serving

OPTIONS = {"date": made.date(2), "days": 1, "keep_publications": 2, "keep_days": 2, "catch_up": 1}


pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def test_a_kill_at_any_step_of_a_night_loses_nothing(tmp_path):
    source, two_nights, store = tmp_path / "source", tmp_path / "two-nights", tmp_path / "store"
    source.mkdir()
    for k in range(3):
        if k == 2:
            shutil.copytree(store, two_nights, symlinks=True)
        write(source / f"{k}.rnx", made.day(k, sats=made.SATS[:3]))
        assert nightly(store, source, **OPTIONS | {"date": made.date(k)}).published
    seen = []
    for copy in killed_copies(two_nights, lambda copy: nightly(copy, source, **OPTIONS)):
        seen.append([published(two_nights), published(store)].index(published(copy)))
        assert "killed" in failures(Store(copy))["nightly"][0]
        assert not nightly(copy, source, **OPTIONS).problems
        assert everything(copy) == everything(store) and scores(copy) == scores(store), copy.name
    assert len(seen) >= 15 and seen == sorted(seen) and set(seen) == {0, 1}


def scores(store):
    return json.loads((store / "status.json").read_text())["scores"]


def test_a_kill_at_any_step_of_a_migration_and_a_refresh_loses_nothing(released_store, tmp_path):
    """The store is also a copy, with a folder for its link."""
    write(tmp_path / "today.rnx", made.changed(made.day(2, sats=made.SATS[:3], hours=8), "G07", health=63))
    before = shutil.copytree(released_store, tmp_path / "before")

    def run(store):
        assert not refresh(store, tmp_path / "today.rnx", date=made.date(2)).problems

    run(released_store)
    assert offered(released_store) == made.SATS[:2]
    seen = []
    for copy in killed_copies(before, run):
        if (copy / "current").exists():  # a folder cannot be replaced by a link in one step
            seen.append([published(before), published(released_store)].index(published(copy)))
        run(copy)
        assert everything(copy) == everything(released_store) and scores(copy) == scores(before), copy.name
    assert len(seen) >= 20 and seen == sorted(seen) and set(seen) == {0, 1}


def test_runs_at_once_take_turns(days, two_nights, tmp_path):
    command = made.command_line("nightly", "--store", tmp_path, "--source", days, "--date", made.date(1), "--json")
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    summaries = [json.loads(run.communicate(timeout=300)[0]) for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert sorted((each["published"], len(each["added"])) for each in summaries) == [(False, 0), (True, 5)]
    assert published(tmp_path) == published(two_nights)


def test_requests_during_publications_never_see_a_mixture(days, store):
    script = "import sys; from predictor.service import nightly\nfor date in sys.argv[3:]: "
    script += "assert nightly(*sys.argv[1:3], date=date, keep_publications=1).published"
    manifests, replies = {}, set()
    with serving(store) as client:

        def look():
            manifest = client.get("/v1/current/manifest.json").raise_for_status()
            manifests[manifest.headers["X-Publication"]] = manifest.json()
            for path, name in [("current/predicted.sp3", "sp3"), ("current/predicted.rnx", "rnx"), ("sets", "rnx")]:
                reply = client.get(f"/v1/{path}").raise_for_status()
                replies.add((reply.headers["X-Publication"], name, hashlib.sha256(reply.content).hexdigest()))

        look()
        with subprocess.Popen([sys.executable, "-c", script, store, days, *map(made.date, (2, 3, 4))]) as run:
            for _ in range(20_000):
                look()
                if run.poll() is not None:
                    break
        look()
    assert run.returncode == 0 and len(manifests) >= 3
    for id, name, digest in replies:
        assert id not in manifests or digest == manifests[id]["files"][f"predicted.{name}"]["sha256"]
