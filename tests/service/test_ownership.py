"""Commands that root, or a third user, runs on another's store."""

import os

import pytest

from predictor import DataError
from predictor.service import nightly, refresh, roll_back, withhold
from predictor.service.storage.store import Store
from tests.evaluation import made
from tests.service.servers import serving

OWNER = 4321
pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can make files of another user")


def given_away(store):
    for path in store, *store.rglob("*"):
        os.lchown(path, OWNER, OWNER)
    return store


def owners(store):
    return {(path.lstat().st_uid, path.lstat().st_gid) for path in store.rglob("*")}


def test_whatever_root_does_is_left_to_the_owner(days, released_store):
    store = given_away(released_store)
    (store / "lock").unlink(missing_ok=True)
    for run in (
        lambda: withhold(store, "G05"),
        lambda: refresh(store, date=made.date(2)),
        lambda: roll_back(store),
        lambda: nightly(store, days, date=made.date(2), rebuild=True),
    ):
        run()
        assert owners(store) == {(OWNER, OWNER)}
    with Store(store).locked(0), pytest.raises(DataError, match="another run"):
        refresh(store, date=made.date(2), wait=0)
    with serving(store) as client:
        assert "refresh" in client.get("/health").json()["failed_runs"]
    assert owners(store) == {(OWNER, OWNER)}


def test_a_first_night_leaves_nothing_of_roots_while_it_runs(days, tmp_path):
    found = []
    given_away(tmp_path)

    def look(stage, done):
        found.append({path.name for path in tmp_path.rglob("*") if path.stat().st_uid != OWNER})

    assert nightly(tmp_path, days, date=made.date(0), days=1, progress=look).published
    assert found and not any(found)


def test_other_files_stay_roots(store, tmp_path):
    given_away(store)
    for path in store / "notes.txt", tmp_path / "outside":
        path.touch()
    (store / "publications" / "link").symlink_to(tmp_path)
    withhold(store, "G05")
    assert [path.stat().st_uid for path in (store / "notes.txt", tmp_path / "outside")] == [0, 0]


def test_a_third_user_is_refused(store, monkeypatch):
    before = sorted(given_away(store).rglob("*"))
    monkeypatch.setattr(os, "geteuid", lambda: OWNER + 1)
    for run in lambda: withhold(store, "G05"), lambda: nightly(store, date=made.date(1)):
        with pytest.raises(DataError, match=f"belongs to user {OWNER}"):
            run()
    assert sorted(store.rglob("*")) == before
