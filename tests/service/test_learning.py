"""The store's own catalogue."""

import json
import shutil

import pytest

from predictor import Catalogue, Navigation, read, write
from predictor.learning.windows import is_learnt
from predictor.service import nightly
from predictor.service.jobs import learning
from predictor.time import DAY, to_seconds
from tests.evaluation.made import SATS
from tests.service.servers import published

FIRST = int(to_seconds("2026-03-26") // DAY)
OPTIONS = {"days": 1, "systems": "G"}


def learnt(store):
    spans = Catalogue.load(store / "catalogue.json").table["learnt"].get("G", {}).get("broadcast", ())
    return [k for k in range(9) if is_learnt(spans, FIRST + k)]


def used(store):
    return json.loads(published(store)["manifest.json"])["catalogue"]


@pytest.fixture(scope="module")
def five_days(shared, tmp_path_factory):
    """A store short of its first week, with later days in its archive. Its catalogue began a year old."""
    folder = tmp_path_factory.mktemp("five-days")
    (source := folder / "source").mkdir()
    for path in (path for day in range(85, 94) for path in shared.glob(f"archive/y2026/*_2026{day:03}*")):
        write(source / path.stem, Navigation(tuple(each for each in read(path).sets if each.sat in SATS)))
    (folder / "first.json").write_bytes(
        Catalogue(Catalogue.load().table | {"learnt": {"G": {"broadcast": [[FIRST - 400, FIRST - 393]]}}}).encode()
    )
    night = nightly(folder / "store", source, date="2026-03-30", catalogue=folder / "first.json", **OPTIONS)
    assert night.published and not night.warnings and b"days old" in published(folder / "store")["manifest.json"]
    return folder / "store"


@pytest.fixture
def store(five_days, tmp_path):
    return shutil.copytree(five_days, tmp_path / "store", symlinks=True)


def test_a_week_is_learnt_once_and_never_leaks_into_an_earlier_night(five_days, store, monkeypatch):
    first = five_days.with_name("first.json")
    assert learnt(store) == []
    assert not nightly(store, date="2026-04-01", **OPTIONS).problems
    assert learnt(store) == list(range(7)) and used(store) != used(five_days)
    content = (store / "catalogue.json").read_bytes()

    monkeypatch.delattr(learning, "learn")  # it is not even asked
    assert not nightly(store, date="2026-04-02", catalogue=first, **OPTIONS).warnings
    assert nightly(store, date="2026-03-30", catalogue=first, force=True, **OPTIONS).published
    assert published(store) == published(five_days) and (store / "catalogue.json").read_bytes() == content


def test_a_failure_to_learn_stops_no_publication(store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(learning, "learn", lambda *_, **__: 1 / 0)
        night = nightly(store, date="2026-04-01", **OPTIONS)
    assert night.published and "learnt nothing: ZeroDivisionError" in night.warnings[0] and learnt(store) == []
    assert nightly(store, date="2026-04-02", **OPTIONS).published and learnt(store) == list(range(7))


def test_a_damaged_catalogue_begins_anew(store):
    (store / "catalogue.json").write_text("rot")
    night = nightly(store, date="2026-03-30", days=2, systems="G")
    assert night.published and night.warnings[0].startswith("catalogue.json")
    assert Catalogue.load(store / "catalogue.json").table["satellites"]
