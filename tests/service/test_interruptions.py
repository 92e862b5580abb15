"""Runs that are killed, that overlap, and that publish under a reader's feet."""

import hashlib
import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count

import pytest

from predictor import DataError, write
from predictor.service import nightly
from predictor.service.store import Store
from tests.evaluation import made
from tests.service.servers import published, serving

OPTIONS = {"date": made.date(2), "days": 1, "keep_publications": 2, "keep_days": 2, "catch_up": 1}


def run_until_killed(store, source, point):
    """Dies by SIGKILL just before its `point`th commit, rename, link or removal of a folder."""
    steps, connect = count(), sqlite3.connect

    def step():
        if next(steps) == point:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA cache_size = 1")  # so that an open transaction has already reached the file
        connection.set_trace_callback(lambda statement: statement.startswith("COMMIT") and step())
        return connection

    sqlite3.connect = traced
    sys.addaudithook(lambda event, _: event in ("os.rename", "os.symlink", "shutil.rmtree", "os.rmdir") and step())
    nightly(store, source, **OPTIONS)


def everything(store):
    with closing(sqlite3.connect(store / "archive.sqlite")) as db:
        dump = list(db.iterdump())
    names = sorted(str(path.relative_to(store)) for path in store.rglob("*"))
    return dump, names, published(store), json.loads((store / "status.json").read_text())["scores"]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_kill_at_any_step_loses_nothing(tmp_path):
    source, two_nights, store = tmp_path / "source", tmp_path / "two-nights", tmp_path / "store"
    source.mkdir()
    for k in range(3):
        if k == 2:
            shutil.copytree(store, two_nights, symlinks=True)
        write(source / f"{k}.rnx", made.day(k, sats=made.SATS[:3]))
        assert nightly(store, source, **OPTIONS | {"date": made.date(k)}).published
    expected, seen = everything(store), []
    for point in count():
        copy = shutil.copytree(two_nights, tmp_path / f"killed-{point}", symlinks=True)
        run = multiprocessing.get_context("fork").Process(target=run_until_killed, args=(copy, source, point))
        run.start()
        run.join(120)
        if run.exitcode != -signal.SIGKILL:
            break
        seen.append([published(two_nights), published(store)].index(published(copy)))
        assert not nightly(copy, source, **OPTIONS).problems
        assert everything(copy) == expected, f"after a kill at step {point}"
    assert run.exitcode == 0
    assert len(seen) >= 15 and seen == sorted(seen) and set(seen) == {0, 1}


def test_runs_at_once_take_turns(days, two_nights, tmp_path):
    command = made.command_line("nightly", "--store", tmp_path, "--source", days, "--date", made.date(1), "--json")
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    summaries = [json.loads(run.communicate(timeout=300)[0]) for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert sorted((each["published"], len(each["added"])) for each in summaries) == [(False, 0), (True, 5)]
    assert published(tmp_path) == published(two_nights)


def test_the_wait_for_another_run_is_bounded(store):
    with Store(store).locked(wait=0), pytest.raises(DataError, match="another run"):
        nightly(store, date=made.date(1), wait=0.2)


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
