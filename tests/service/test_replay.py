"""Five real nights over HTTP, from a mirror that misbehaves."""

import re

from predictor.service import nightly
from predictor.time import to_seconds
from tests.service import browser
from tests.service.servers import QUICK, mirror, published, serving

DATES = [f"2022-09-0{day}" for day in range(3, 8)]
FAULTS = {
    "brdc2460.22n.gz": [500],
    "brdc2470.22n.gz": [404],
    "brdc2480.22n.gz": ["cut", "cut unannounced"],
    "brdc2490.22n.gz": ["html"] * 3 + [500],
    "brdc2500.22n.gz": ["html", 503],
}


def replay(folder, store, faults):
    with mirror(folder, **{name: list(own) for name, own in faults.items()}) as server:
        template = server.url + "/{yyyy}/{ddd}/brdc{ddd}0.{yy}n.gz"
        nights = [nightly(store, template, date=date, downloads=QUICK) for date in DATES]
        assert not any(server.faults.values())
    return nights


def test_faults_change_nothing_in_the_end(shared, tmp_path):
    folder = shared / "gps" / "2022-246" / "nav"
    clean, troubled = replay(folder, tmp_path / "clean", {}), replay(folder, tmp_path / "troubled", FAULTS)
    assert all(night.published and not night.problems and not night.warnings for night in clean)
    assert [bool(night.problems) for night in troubled] == [False, True, False, True, False]
    assert "404" in troubled[1].warnings[0] and "HTML page" in troubled[3].warnings[0]
    assert troubled[1].publication == troubled[0].publication
    assert published(tmp_path / "troubled") == published(tmp_path / "clean")
    assert len(published(tmp_path / "clean")) == 12

    with serving(tmp_path / "troubled", clock=lambda: to_seconds("2022-09-08T06:00")) as client:
        scores = client.get("/v1/status").json()["scores"]
        page = browser.rendered(client.base_url, tmp_path)
        requested = set(re.findall(r'route="(.*?)"', client.get("/metrics").text))
    assert requested == {"/", "/v1/status"}
    assert scores["starts"] == ["2022-09-04T00:00:00", "2022-09-06T00:00:00"]
    errors = [row["range_p68_m"] for row in scores["days"]]
    assert 0.1 < errors[0] < 2 and errors[0] < errors[2] < 10
    assert [row[5] for row in browser.table(page, "scores")] == [f"{error:.2f}" for error in errors]
    assert sum(row[1] == "predicted" for row in browser.table(page, "satellites")) >= 29
    assert ">Fresh<" in page and page.count("<polyline") == 4
    assert (tmp_path / "page.png").stat().st_size > 50_000
