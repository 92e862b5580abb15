import json
import re
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import httpx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from predictor import read
from predictor.evaluation.figures import GROUPS
from predictor.formats import FORMATS
from predictor.html.colours import GROUP_COLOURS
from predictor.service import nightly
from predictor.service.http import cache
from predictor.service.http.queries import Query
from predictor.service.storage.store import Store
from predictor.time import DAY, HOUR
from tests.evaluation import made
from tests.evaluation.made import SATS
from tests.service import browser
from tests.service.servers import published, serving

START = made.START + 2 * DAY  # of the current publication, 2025-02-10


@pytest.fixture(scope="module")
def client(two_nights):
    with serving(two_nights, clock=lambda: START + 6 * HOUR + 10) as client:
        yield client


def sets(client, query):
    return read(client.get(f"/v1/sets?{query}").raise_for_status().content, near=START)


def test_files_with_etag_and_gzip(client, two_nights):
    for name, content in published(two_nights).items():
        assert client.get(f"/v1/current/{name}").content == content
    url = "/v1/current/predicted.rnx"
    packed, plain = client.get(url), client.get(url, headers={"Accept-Encoding": "gzip;q=0, identity"})
    assert packed.headers["Content-Encoding"] == "gzip" and "Content-Encoding" not in plain.headers
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 2
    assert packed.headers["ETag"] != plain.headers["ETag"] and packed.headers["Vary"] == "Accept-Encoding"
    assert client.get(url, headers={"If-None-Match": f'"x", W/{packed.headers["ETag"]}'}).status_code == 304
    assert client.get(url, headers={"If-None-Match": '"x"'}).status_code == 200
    assert client.head(url).headers["Content-Length"] == packed.headers["Content-Length"]


@pytest.mark.parametrize(
    ("header", "part"),
    [("0-9", slice(10)), ("100-", slice(100, None)), ("-7", slice(-7, None)), ("5-99999999999", slice(5, None))],
)
def test_a_range_counts_the_bytes_of_the_file(client, two_nights, header, part):
    whole = published(two_nights)["predicted.json"]
    reply = client.get("/v1/current/predicted.json", headers={"Range": f"bytes={header}"})
    places = range(len(whole))[part]
    assert (reply.status_code, reply.content) == (206, whole[part]) and "Content-Encoding" not in reply.headers
    assert reply.headers["Content-Range"] == f"bytes {places[0]}-{places[-1]}/{len(whole)}"


def test_ranges_that_cannot_be_served(client, two_nights):
    def get(range, **headers):
        return client.get("/v1/current/predicted.ubx", headers={"Range": range, **headers})

    whole = published(two_nights)["predicted.ubx"]
    for beyond in f"bytes={len(whole)}-", "bytes=-0":
        assert (get(beyond).status_code, get(beyond).headers["Content-Range"]) == (416, f"bytes */{len(whole)}")
    for ignored in "bytes=0-1,5-6", "bytes=9-3", "bytes=-", "lines=1-2":
        assert (get(ignored).status_code, get(ignored).content) == (200, whole)
    tag = get("bytes=0-1").headers["ETag"]
    assert get("bytes=2-", **{"If-Range": tag}).content == whole[2:]
    for stale in '"of the night before"', f"W/{tag}":
        assert get("bytes=2-", **{"If-Range": stale}).content == whole


@pytest.mark.parametrize("format", ["rinex3", "rinex2", "sp3"])
def test_a_query_for_several_gets_those_that_there_are(client, format):
    reply = client.get(f"/v1/sets?time=now&sat=G07,G31,E,C06&format={format}")
    assert read(reply.content).satellites == ("G07",) and reply.headers["X-Absent"] == "C06,E,G31"


def test_large_queries_wait_in_a_bounded_queue_of_their_own(two_nights, monkeypatch):
    go, real = threading.Event(), cache.answer

    def held_up(query, *rest):
        assert query.time or go.wait(120)
        return real(query, *rest)

    monkeypatch.setattr(cache, "answer", held_up)
    with serving(two_nights, clock=lambda: START) as client, ThreadPoolExecutor(9) as pool:
        try:
            large = [pool.submit(client.get, f"/v1/sets?start=2025-02-10T00:0{k}") for k in range(9)]
            refused = next(as_completed(large)).result()
            assert refused.status_code == 503 and refused.headers["Retry-After"]
            assert sets(client, "time=now").satellites == SATS
        finally:
            go.set()
        assert sorted(each.result().status_code for each in large) == [200] * 8 + [503]
        assert {client.get("/v1/sets?start=2025-02-10T00:00").status_code for _ in range(9)} == {200}


def test_kept_answers_are_bounded_by_their_size(two_nights):
    answers = cache.Answers(cache.LoadedPublication(Store(two_nights).current()), most_bytes=400_000)
    asked = [Query(None, START + k, None, (), "rinex3") for k in range(5)]
    size = [len(answers.make(query).content) for query in asked][-1]
    assert sum(answers.get(query) is not None for query in asked) == 400_000 // size < 5
    assert answers.get(asked[-1])


def test_an_earlier_publication_by_its_id(client, two_nights):
    earlier = min((two_nights / "publications").iterdir())
    reply = client.get(f"/v1/publications/{earlier.name}/predicted.ubx")
    assert reply.content == (earlier / "predicted.ubx").read_bytes() != published(two_nights)["predicted.ubx"]


@pytest.mark.parametrize("time", ["now", "2025-02-10T06:20:00", "2025-02-10T05:59:00Z", "2025-02-10T08:00:00+02:00"])
def test_sets_by_time(client, time):
    assert [(each.sat, each.toe) for each in sets(client, f"time={time}").sets] == [(s, START + 6 * HOUR) for s in SATS]


def test_sets_by_span_and_satellite(client):
    found = sets(client, "start=2025-02-10T05:00&end=2025-02-10T09:00&sat=g07,G12&sat=G24")
    expected = [(sat, START + hour * HOUR) for sat in ("G07", "G12", "G24") for hour in (4, 6, 8, 10)]
    assert [(each.sat, each.toe) for each in found.sets] == expected
    assert sets(client, "sat=G&start=2020-01-01").satellites == SATS


@pytest.mark.parametrize(
    "format", [name for name in FORMATS if name != "seed" and "G" in (FORMATS[name].systems or "G")]
)
def test_sets_in_each_format(client, two_nights, format):
    part = sets(client, f"time=now&sat=G07&format={format}")
    ending = {"sp3": ".sp3", "epo": ".epo", "epo-gr": ".epo", "pmtk": ".epo", "pair": ".epo"}.get(format, ".rnx")
    whole = read(published(two_nights)[f"predicted{ending}"])
    assert part.satellites == ("G07",)
    positions = [each.states("G07", START + 6.2 * HOUR).position_ecef for each in (part, whole)]
    assert np.allclose(*positions, rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("path", "code", "reason"),
    [
        ("sets?time=noon", 400, "not an ISO 8601 time"),
        ("sets?format=seed", 400, "served only whole, as /v1/current/predicted.seed"),
        ("sets?time=", 400, "not an ISO 8601 time"),
        ("sets?time=now&end=now", 400, "either time"),
        ("sets?start=2025-02-11&end=2025-02-10", 400, "before start"),
        ("sets?sat=7", 400, "such as G08"),
        ("sets?sats=G07", 400, "'sats' is not a parameter"),
        ("sets?format=xml", 400, "choose from"),
        ("sets?format=lnav&sat=E11", 400, "lnav cannot hold Galileo"),
        ("sets?time=now&time_accuracy=5s", 400, "one of ubx"),
        ("sets?format=casic", 400, "give time"),
        ("sets?sat=E,G31", 404, "no prediction for E, G31"),
        ("sets?time=2025-03-01", 404, "runs from 2025-02-10T00:00:00 to 2025-02-13T00:00:00"),
        ("sets?end=0001-01-01T00:00:00Z", 404, "runs from"),
        ("current/archive.sqlite", 404, "the files are"),
        ("publications/%2e%2e/status.json", 404, "no publication"),
    ],
)
def test_bad_queries_get_the_reason(client, path, code, reason):
    reply = client.get(f"/v1/{path}")
    assert reply.status_code == code and reason in reply.json()["detail"]


@given(
    st.dictionaries(
        st.sampled_from(["time", "start", "end", "sat", "format", "time_accuracy"]),
        st.text(max_size=25) | st.datetimes().map(str) | st.sampled_from(["now", "G", "2025-02-13", *FORMATS]),
    )
)
def test_no_query_is_a_server_error(client, query):
    assert client.get("/v1/sets", params=query).status_code in (200, 400, 404)


def test_it_only_reads(client):
    assert {client.request(method, "/v1/current/predicted.rnx").status_code for method in ("PUT", "DELETE")} == {405}
    paths = client.get("/openapi.json").json()["paths"]
    assert {method for each in paths.values() for method in each} == {"get"}
    assert [each["name"] for each in paths["/v1/sets"]["get"]["parameters"]] == [
        "time",
        "start",
        "end",
        "sat",
        "format",
        "time_accuracy",
    ]


def test_metrics(client):
    client.get("/no/such/page")
    families = text_string_to_metric_families(client.get("/metrics").text)
    values = {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}
    day_1 = client.get("/v1/status").json()["scores"]["days"][0]
    assert values["ephemcast_healthy",] == values["ephemcast_last_run_success",] == 1
    assert values["ephemcast_prediction_age_seconds",] == 6 * HOUR + 10
    assert values["ephemcast_satellites", "predicted"] == 8
    assert values["ephemcast_range_error_meters", "1", "68", "GPS"] == day_1["range_p68_m"] > 0
    assert values["ephemcast_http_requests_total", "404", "other"] >= 1


def test_health_fails_when_stale(two_nights):
    moments = [START + 35 * HOUR]
    with serving(two_nights, clock=lambda: moments[-1]) as client:
        assert client.get("/health").status_code == 200
        for age, reason in (37, "37.0 h old"), (73, "ran out"):
            moments.append(START + age * HOUR)
            reply = client.get("/health")
            assert reply.status_code == 503 and reason in reply.json()["reason"]
        assert client.get("/v1/current/predicted.rnx").status_code == 200


def test_an_empty_store_is_served_and_then_fills(days, tmp_path):
    with serving(tmp_path, clock=lambda: made.START + DAY) as client:
        assert [client.get(path).status_code for path in ("/health", "/v1/sets", "/", "/metrics")] == [
            503,
            503,
            200,
            200,
        ]
        nightly(tmp_path, days, date=made.date(0))
        assert [client.get(path).status_code for path in ("/health", "/v1/sets", "/", "/metrics")] == [200] * 4


def test_a_damaged_publication_is_not_served(days, store):
    with serving(store, clock=lambda: START + DAY) as client:
        good = client.get("/v1/current/predicted.rnx").content
        nightly(store, days, date=made.date(2))
        (store / "current" / "predicted.rnx").write_bytes(b"rot")
        (store / "status.json").write_bytes(b"rot")
        assert client.get("/v1/current/predicted.rnx").content == good
        assert "does not match its checksum" in client.get("/health").json()["reason"]
        assert "status.json is damaged" in client.get("/").text


def test_text_from_files_stays_text_in_a_browser(store, tmp_path):
    source = made.save_days(tmp_path / "source", 2)
    (source / "<img src=x onerror=document.write(6*7+'!')>.rnx").write_text("<b>bold</b>")
    nightly(store, source, date=made.date(2))
    with serving(store) as client:
        page = browser.rendered(client.base_url, tmp_path)
    assert "&lt;img src=x onerror" in page and "&lt;b&gt;bold" in page
    assert "<img" not in page and "42!" not in page
    assert ">Not fresh<" in page and "//" not in page


def test_the_command_needs_no_matplotlib_and_listens_on_loopback(two_nights, tmp_path):
    command = made.command_line("serve", "--store", two_nights, "--port", 0, "--access-log")
    command[2] = "import sys; sys.modules['matplotlib'] = None; " + command[2]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = httpx.URL(server.stderr.readline().split()[-1])
            assert url.host == "127.0.0.1"
            assert "<polyline" in httpx.get(url, timeout=120).text
            assert re.fullmatch(r'127.0.0.1 - - \[.+\] "GET / HTTP/1.1" 200 \d+ [\d.]+\n', server.stdout.readline())
            second = made.ephemcast("serve", "--store", two_nights, "--port", url.port)
            assert second.returncode == 2 and "cannot listen" in second.stderr
        finally:
            server.terminate()
    assert made.ephemcast("serve", "--store", tmp_path / "absent").returncode == 1


def test_the_kept_store_is_still_served(tmp_path):
    """tests/service/samples/store-1 is what version 1 wrote, for two satellites."""
    store = shutil.copytree(made.ROOT / "tests" / "service" / "samples" / "store-1", tmp_path / "store")
    (publication,) = (store / "publications").iterdir()
    (store / "current").symlink_to(publication)
    with serving(store, clock=lambda: START + HOUR) as client:
        assert client.get("/health").status_code == 200
        assert sets(client, "time=now").satellites == SATS[:2]
        status = client.get("/v1/status").json()
        assert status["scores"]["days"] == json.loads((store / "status.json").read_text())["scores"]["days"] != []
        assert "<polyline" in client.get("/").text and "range_error_meters{" in client.get("/metrics").text


def test_the_page_has_a_colour_for_every_group_that_is_scored():
    assert set(GROUPS) <= set(GROUP_COLOURS)
