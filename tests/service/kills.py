"""Killing a run before each of its steps in turn."""

import multiprocessing
import os
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from itertools import count

_STEPS = ("os.rename", "os.symlink", "os.link", "shutil.rmtree", "os.rmdir")


def killed_copies(store, run):
    """Copies of a store, on each of which `run` was killed one step later, until it reaches its end."""
    for point in count():
        copy = shutil.copytree(store, store.with_name(f"killed-{point}"), symlinks=True)
        process = multiprocessing.get_context("fork").Process(target=_run_until_killed, args=(run, copy, point))
        process.start()
        process.join(120)
        if process.exitcode != -signal.SIGKILL:
            assert process.exitcode == 0
            return
        yield copy


def everything(store):
    """All that a store holds, but for the account of the last run."""
    with closing(sqlite3.connect(store / "archive.sqlite")) as db:
        dump = list(db.iterdump())
    names = sorted(str(path.relative_to(store)) for path in store.rglob("*"))
    files = {path.name: path.read_bytes() for path in (*store.glob("current/*"), *store.glob("events.json"))}
    return dump, names, files


def _run_until_killed(run, store, point):
    """Dies by SIGKILL just before its `point`th commit, rename, link or removal of a folder."""
    steps, connect = count(), sqlite3.connect

    def step():
        if next(steps) == point:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA cache_size = 1")  # so that an open transaction has already reached the file
        connection.set_trace_callback(lambda statement: statement.lstrip().startswith("COMMIT") and step())
        return connection

    sqlite3.connect = traced
    sys.addaudithook(lambda event, _: event in _STEPS and step())
    run(store)
