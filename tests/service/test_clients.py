"""The requests of existing clients, spelt as their sources spell them."""

import base64
import hashlib
import io
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import UBXReader

from predictor import read
from predictor.service import nightly, withhold
from predictor.time import DAY, HOUR, from_calendar
from tests.evaluation import made
from tests.evaluation.made import SATS
from tests.formats.test_assistance import messages, unhealthy
from tests.risk.made import nanu
from tests.service.servers import published, serving

START = made.START + 2 * DAY  # of the current publication, 2025-02-10
NOW = START + 7 * HOUR + 43  # 07:00:25 in UTC
PGPS = "/v1/location/pgps?&predictionCount={}&predictionIntervalMinutes=240&startGpsDay={}&startGpsTimeOfDaySeconds={}"


@pytest.fixture(scope="module")
def client(two_nights):
    with serving(two_nights, clock=lambda: NOW) as client:
        yield client


@pytest.mark.parametrize(
    ("query", "second", "accuracy"),
    [
        ("token=x;gnss=gps,gal,bds,glo,qzss;datatype=eph,alm,aux,pos;format=mga", 25, 10),
        ("token=x&gnss=gps%2Cglo&datatype=eph&lat=46.0&lon=6.0&filteronpos&tacc=2.5&latency=3", 28, 3),
        ("token=x;datatype=eph;filteronpos;lat=;lon=;", 25, 10),
    ],
)
def test_assist_now_is_the_time_and_then_the_sets(client, query, second, accuracy):
    content = client.get(f"/GetOnlineData.ashx?{query}").raise_for_status().content
    frames = list(UBXReader(io.BytesIO(content), msgmode=1))
    time, *sets = (message for _, message in frames)
    assert b"".join(raw for raw, _ in frames) == content
    assert (time.identity, time.hour, time.minute, time.second) == ("MGA-INI-TIME-UTC", 7, 0, second)
    assert time.tAccS == accuracy
    assert tuple(f"G{each.svId:02d}" for each in sets if each.identity == "MGA-GPS-EPH") == SATS


def test_other_systems_epo_is_served_and_an_outage_is_in_the_health(shared, tmp_path):
    (tmp_path / "burn.nnu").write_bytes(
        nanu(2026099, "FCSTDV", "2026-04-08T01:00", 7, "2026-04-09T09:00", "2026-04-09T18:00")
    )
    day, store, now = next(shared.glob("archive/y2026/*_2026098*")), tmp_path / "store", from_calendar(2026, 4, 9, 12)
    nightly(store, day, date="2026-04-08", days=1, systems="all", formats="epo-gal", notices=tmp_path / "burn.nnu")
    with serving(store, clock=lambda: now) as client:
        for name, systems, fewest in ("GR_3_1", "GR", 45), ("GAL_3", "E", 20), ("BDS_3", "C", 20):
            found = read(client.get(f"/EPO_{name}.DAT").raise_for_status().content)
            assert {sat[0] for sat in found.satellites} == set(systems) and len(found.satellites) >= fewest
            assert found.coverage(found.satellites[-1]) == [pytest.approx((now - DAY / 2, now + DAY / 2), abs=2, rel=0)]
        assert client.get("/EPO_GAL_3.DAT").content == published(store)["predicted.epo-gal"]
        content = client.get("/GetOnlineData.ashx?gnss=gps").content
    assert unhealthy(content)["G07"] == 63 and "G07" not in messages(content, "ALM") and messages(content, "UTC")


def test_pmtk_tells_the_time_to_the_second_when_asked(client):
    query = "/v1/sets?time=now&format=pmtk"
    assert client.get(f"{query}&time_accuracy=2s").text.startswith("$PMTK740,2025,02,10,07,00,25*")
    assert "PMTK740" not in client.get(query).text


def test_casic_in_base64(client):
    reply = client.get("/agps/casic.base64")
    content = base64.b64decode(reply.text, validate=True)
    assert content.startswith(b"AGNSS data from CASIC.\n") and reply.headers["Access-Control-Allow-Origin"] == "*"
    assert [each.sat for each in read(content).sets if abs(each.toe - NOW) < HOUR] == list(SATS)


def test_epo_from_today_in_parts_with_their_digests(store):
    nightly(store, date=made.date(1), days=9, formats="epo")
    whole, day = published(store)["predicted.epo"], 9216
    with serving(store, clock=lambda: NOW + DAY) as client:
        for name, part in ("EPO", whole[day:]), ("EPO_GPS_3_2", whole[4 * day : 7 * day]):
            assert client.get(f"/{name}.DAT").content == part
            assert client.get(f"/{name}.MD5").text == hashlib.md5(part).hexdigest()
        assert int.from_bytes(client.get("/EPO_GPS_3_1.DAT").content[:3], "little") == (START + DAY) / HOUR
        with_glonass = np.frombuffer(client.get("/EPO_GR_3_2.DAT").content, "<u4").reshape(12, 56, 18)
        assert (with_glonass[:, :32, 0].ravel() == np.frombuffer(whole[4 * day : 7 * day], "<u4")[::18]).all()
        place = client.get("/v1/location/pgps").json()
        assert len(client.get(place["path"]).content) == 16 + 42 * 2006
        withhold(store, "G05")
        assert client.get(place["path"]).status_code == 410


@pytest.mark.parametrize(
    ("count", "day", "second", "first"),
    [(12, 0, 0, 6 * HOUR), (12, 16472, 25243, 6 * HOUR), (3, 16473, 36000, 34 * HOUR), (1, 16474, 0, 48 * HOUR)],
)
def test_pgps_is_fetched_in_ranges_and_stamped_as_asked(client, two_nights, count, day, second, first):
    place = client.get(PGPS.format(count, day, second)).raise_for_status().json()
    assert place["host"] == str(client.base_url).rstrip("/")
    ranges = [{"Range": f"bytes={at}-{at + 1499}"} for at in range(0, 16 + count * 2006, 1500)]
    content = b"".join(client.get(f"{place['host']}/{place['path']}", headers=each).content for each in ranges)
    assert len(content) == 16 + count * 2006
    assert struct.unpack_from("<BBHHHHhi", content) == (1, 10, 1, count, 2006, 240, *divmod(START + first, DAY))
    stamps = [struct.unpack_from("<HI", content, 19 + k * 2006) for k in range(count)]
    assert stamps == [divmod(START + first + 4 * HOUR * k, DAY) for k in range(count)]
    files = content, published(two_nights)["predicted.rnx"]
    assert np.allclose(*(read(each).states("G07", START + first).position_ecef for each in files), rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("path", "code", "reason"),
    [
        ("/GetOnlineData.ashx?format=aid", 404, "only format=mga"),
        ("/GetOnlineData.ashx?gnss=glo", 404, "no prediction for R"),
        ("/GetOnlineData.ashx?gnss=sbas", 400, "gnss must be among"),
        ("/GetOfflineData.ashx?token=x", 404, "cannot be written"),
        ("/v1/location/agnss", 404, "cannot be written"),
        ("/EPO_GAL_3.DAT", 404, "--systems"),
        ("/EPO_QZS_3.DAT", 404, "the EPO files are"),
        ("/EPO_GPS_3_2.DAT", 404, "--days"),
        (PGPS.format(42, 0, 0), 404, "--days"),
        (PGPS.format(0, 0, 0), 400, "from 1 to 84"),
        ("/v1/location/pgps?predictionIntervalMinutes=120", 404, "240 minutes"),
    ],
)
def test_what_cannot_be_written_gets_the_reason(client, path, code, reason):
    reply = client.get(path)
    assert reply.status_code == code and reason in reply.json()["detail"]


@given(
    st.sampled_from(["/GetOnlineData.ashx", "/v1/location/pgps"]),
    st.dictionaries(
        st.sampled_from(["gnss", "tacc", "latency", "predictionCount", "startGpsDay", "startGpsTimeOfDaySeconds"]),
        st.text(max_size=9) | st.floats().map(str) | st.integers(0, 40000).map(str),
    ),
)
def test_no_request_is_a_server_error(client, path, query):
    assert client.get(path, params=query).status_code in (200, 400, 404)
