import os
import random
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from predictor import Catalogue, DataError, GlonassEphemeris, Navigation, ParseError, Receiver, predict, read
from predictor.dynamics import PARAMETERS
from predictor.receiver.memory import thinned
from predictor.receiver.packing import Reader, as_stored, pack_records, unpack_records
from predictor.time import DAY, HOUR, to_seconds
from tests.estimation.made import FEW, MIDNIGHT, START, only

STATE_3 = Path(__file__).with_name("samples") / "state-3.bin"
STATE_2 = Path(__file__).with_name("samples") / "state-2.bin"
STATE_1 = Path(__file__).with_name("samples") / "state-1.bin"


def told(sets, catalogue=None):
    receiver = Receiver(catalogue)
    assert [receiver.hear(each) for each in sets] == [None] * len(sets)
    return receiver


@pytest.fixture(scope="module")
def state(sample):
    return told(only(sample).sets).to_bytes()


def test_live_then_predicted_then_nothing(sample):
    receiver = told(only(sample).sets)
    live, predicted, late, early = (
        receiver.best(t)["G05"] for t in (START + HOUR, START + DAY, START + 15 * DAY, MIDNIGHT - DAY)
    )
    assert (live.source, live.ephemeris.toe, live.age) == ("broadcast", START, 3 * HOUR)
    assert (predicted.source, predicted.ephemeris.toe, predicted.age) == ("prediction", START + DAY, DAY + 2 * HOUR)
    assert 2 <= predicted.accuracy < receiver.best(START + 10 * DAY)["G05"].accuracy
    assert (late.source, late.ephemeris, late.reason) == ("none", None, "last heard over 14 days ago")
    assert early.reason.startswith("not heard by")


def test_order_and_repeats_change_nothing(sample, state):
    sets = [*only(sample).sets, *(replace(each, sent=each.sent + 30) for each in only(sample).sets)]
    random.Random(1).shuffle(sets)
    assert told(sets).to_bytes() == state


def test_unhealthy_and_impossible_sets(sample):
    receiver, last = told(only(sample).sets), [each for each in sample.sets if each.sat == "G05"][-1]
    assert "not the orbit" in receiver.hear(replace(last, sqrt_a=1.0)).reason
    assert "crs is outside" in receiver.hear(replace(last, crs=3000.0)).reason
    assert "system" in receiver.hear(replace(last, sat="S05")).reason
    assert "not the kind of record" in receiver.hear(replace(last, sat="R05")).reason
    assert "a prediction" in receiver.hear(replace(last, predicted=True)).reason
    receiver.hear(replace(last, toe=last.toe + 16, health=63))
    offer = receiver.best(START + HOUR)["G05"]
    assert offer.source == "none"
    assert "unhealthy in its last record" in offer.reason


def test_a_set_dated_decades_ahead_costs_nothing(sample):
    sets, far = only(sample).sets, 2_000 * 7 * DAY
    stray = replace(sets[-1], toe=START + far, toc=START + far, sent=START + far)
    restored = Receiver.from_bytes(told([*sets, stray]).to_bytes())
    assert restored.best(START + DAY)[stray.sat].source == "prediction"


def test_an_empty_receiver():
    assert Receiver.from_bytes(Receiver().to_bytes()).best(START) == {}
    with pytest.raises(DataError, match="no usable satellite"):
        Receiver().predict(START)


def test_a_state_of_version_1_still_opens_whole(sample):
    receiver = Receiver.load(STATE_1)
    known = receiver._memories["G05"].knowledge
    assert (len(receiver._memories["G05"].sets), len(known.arcs[0].rows), known.clocks[0].kind) == (11, 5, "rubidium")
    assert known.antenna[0] == pytest.approx(0.73, abs=0.1)
    receiver = Receiver.from_bytes(receiver.to_bytes())
    offers = receiver.best(START + 2 * DAY)
    assert {sat: offer.source for sat, offer in offers.items()} == dict.fromkeys(FEW[:4], "prediction")
    batch = Navigation(predict(sample, days=2).sets).states("G05", START + 2 * DAY).position_ecef
    assert (
        np.linalg.norm(Navigation((offers["G05"].ephemeris,)).states("G05", START + 2 * DAY).position_ecef - batch) < 3
    )


@pytest.mark.parametrize("path", [STATE_2, STATE_3])
def test_a_later_state_still_opens_whole(path):
    receiver = Receiver.load(path)
    assert receiver.to_bytes() == STATE_3.read_bytes()
    memory = receiver._memories["G05"]
    assert (memory.knowledge.svn, len(memory.knowledge.arcs), memory.knowledge.clocks[0].kind) == (
        "G050",
        1,
        "rubidium",
    )
    assert memory.sets == Receiver.load(STATE_2)._memories["G05"].sets
    assert receiver.best(START + 10 * DAY)["G05"].source == "prediction"


@given(st.data())
def test_records_are_packed_without_loss(sample, data):
    own = [each for each in sample.sets if each.sat == "G05"]
    records = [
        as_stored(replace(each, m0=data.draw(st.floats(-3.2, 3.2)), sent=data.draw(st.sampled_from([None, each.sent]))))
        for each in data.draw(st.lists(st.sampled_from(own), max_size=6))
    ]
    reader = Reader(pack_records(records) + b"!")
    assert unpack_records("G05", len(records), reader) == records
    assert reader.take(struct.Struct("c")) == (b"!",)


def test_thinning_keeps_the_first_record_of_each_upload(sample):
    usual = sample.sets[0]
    toes = [START + 2 * HOUR * k - (16 if k % 12 == 5 else 0) for k in range(72)]
    kept = thinned([replace(usual, toe=toe) for toe in toes], 8)
    assert [each.toe for each in kept] == [toes[0], *toes[5::12], toes[-1]]


@given(st.data())
def test_any_damage_is_refused(state, data):
    place = data.draw(st.integers(0, len(state) - 1))
    flipped = bytes([*state[:place], state[place] ^ 1 << data.draw(st.integers(0, 7)), *state[place + 1 :]])
    for damaged in (flipped, state[:place]):
        with pytest.raises(ParseError, match=r"damaged|not a receiver's state|empty"):
            Receiver.from_bytes(damaged)


def test_a_later_version_is_called_that(state):
    body = state[:4] + b"\x04\x00" + state[6:-4]
    with pytest.raises(ParseError, match="version 4 is from a later release"):
        Receiver.from_bytes(body + zlib.crc32(body).to_bytes(4, "little"))


def test_a_power_cut_in_mid_save_leaves_the_earlier_state(state, tmp_path, monkeypatch):
    path = tmp_path / "state"
    path.write_bytes(state)

    def power_cut(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", power_cut)
    with pytest.raises(KeyboardInterrupt):
        Receiver().save(path)
    assert path.read_bytes() == state


def test_what_was_learnt_outlasts_the_sets(week):
    """The catalogue lacks G05. A week of its sets, saved day by day, teaches the receiver what it is."""
    table = Catalogue.load().table
    blind = Catalogue(
        table
        | {
            "learnt": {},
            "satellites": {svn: own for svn, own in table["satellites"].items() if svn != "G050"},
            "prns": {sat: rows for sat, rows in table["prns"].items() if sat != "G05"},
        }
    )
    receiver = Receiver(blind)
    for day in range(8):
        for each in (each for each in week.sets if (each.toe - START) // DAY == day):
            receiver.hear(each)
        receiver = Receiver.from_bytes(receiver.to_bytes(), blind)
    assert len(receiver.to_bytes()) < 1000 * len(FEW)
    later = START + 40 * DAY
    before, after, true = (
        each.prior_at("G05", later, "MEO") for each in (blind, receiver._catalogue, Catalogue.load())
    )
    assert (before.block, after.block) == ("unknown", "GPS-IIR-M")
    for k in (PARAMETERS.index("d0"), PARAMETERS.index("y0")):
        assert (
            abs(after.radiation.mean[k] - true.radiation.mean[k])
            < abs(before.radiation.mean[k] - true.radiation.mean[k]) / 5
        )
    assert after.clock(later, later).kind == "rubidium"


def test_a_remembered_pole_serves_a_lone_satellite(sample):
    noon, last = MIDNIGHT + DAY / 2, [each for each in sample.sets if each.sat == "G05"][-1]
    remembering = Receiver.from_bytes(told([e for e in sample.sets if e.toe < noon and e.sat != "G05"]).to_bytes())
    remembering._memories.clear()
    remembering.hear(last)
    best = predict(sample, days=1).states("G05", START + DAY / 2).position_ecef
    errors = [
        np.linalg.norm(r.predict(START, 1).states("G05", START + DAY / 2).position_ecef - best)
        for r in (remembering, told([last]))
    ]
    assert errors[0] < errors[1] / 2


def test_real_sets_of_four_systems_are_stored_exactly_and_in_under_1_kb(shared):
    sets = [
        each
        for each in read(shared / "multi/2022-365/nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz").sets
        if each.sat[1:] == "07"
    ]
    assert {each.system for each in sets} == set("GECJ")
    for each in sets:
        before, after = (
            Navigation((replace(e, health=0),)).states(e.sat, e.toe + HOUR) for e in (each, as_stored(each))
        )
        assert np.abs(before.position_ecef - after.position_ecef).max() < 1e-3
        assert as_stored(each).tgd == pytest.approx(each.tgd, abs=1e-15)
    for system in "GECJ":
        assert len(told([each for each in sets if each.system == system]).to_bytes()) < 1000


def test_glonass_is_stored_exactly_and_predicted(shared):
    heard = [each for each in read(shared / "recent/nav/Brdc3610.23g.gz").glonass if each.sat < "R07"]
    for each in heard[:50]:
        assert np.abs(np.subtract(as_stored(each).position_ecef, each.position_ecef)).max() < 1e-3
    state = told(heard).to_bytes()
    assert len(state) < 6 * 1000
    offer, batch = (
        Receiver.from_bytes(state).best("2023-12-29")["R02"],
        predict(Navigation(glonass=tuple(heard)), systems="R"),
    )
    ours = Navigation(glonass=(offer.ephemeris,)).states("R02", "2023-12-29").position_ecef
    assert np.linalg.norm(ours - batch.states("R02", "2023-12-29").position_ecef) < 10


def test_three_station_days_one_set_at_a_time_predict_as_well_as_the_batch(shared, tmp_path):
    paths, receiver = sorted((shared / "gps/2024-124/nav").iterdir()), Receiver()
    for path in paths:
        for each in sorted(read(path).sets, key=lambda each: each.sent):
            receiver.hear(each)
        receiver.save(tmp_path / "state")
        receiver = Receiver.load(tmp_path / "state")
    assert (tmp_path / "state").stat().st_size < 1000 * len(receiver.best("2024-05-08"))

    truth, times = read(*(shared / "gps/2024-124/sp3").iterdir()), to_seconds("2024-05-11") + np.arange(24) * HOUR

    def errors(prediction):
        pairs = [(prediction.states(sat, times), truth.states(sat, times)) for sat in prediction.satellites]
        clocks = np.array([a.clock - b.clock for a, b in pairs])
        orbits = [np.linalg.norm(a.position_ecef - b.position_ecef, axis=1) for a, b in pairs]
        return (
            len(pairs),
            np.percentile(orbits, 68),
            np.nanpercentile(np.abs(clocks - np.nanmedian(clocks, axis=0)), 68),
        )

    ours, batch = errors(receiver.predict("2024-05-08", 4)), errors(predict(read(*paths), start="2024-05-08", days=4))
    assert ours[0] == batch[0]
    assert ours[1] < 1.1 * batch[1]
    assert ours[2] < 1.1 * batch[2]


def test_a_glonass_record_may_hold_arrays():
    vectors = np.array([25_510e3, 0.0, 0.0]), np.array([0.0, -180.0, 3_575.0]), np.zeros(3)
    given = GlonassEphemeris("R05", START + 18, 0.0, 0.0, *vectors)
    assert as_stored(given).position_ecef == pytest.approx(vectors[0], abs=1)
