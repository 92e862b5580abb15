import base64
import json
import re
from dataclasses import replace
from datetime import date

import httpx
import numpy as np
import pytest

from predictor import DataError, Navigation, UsageError, encode, read, write
from predictor.service import Downloads, nightly
from predictor.sources.download import download, new_client, url_for, url_templates
from predictor.sources.logins import Logins
from predictor.time import DAY
from tests.evaluation import made
from tests.service.servers import QUICK, Mirror, mirror, published

NAME = f"{made.date(2)}.rnx"
LOGIN = "Basic " + base64.b64encode(b"me:secret").decode()


@pytest.mark.parametrize(
    ("fault", "limits", "cause", "attempts"),
    [
        (404, {}, "404 Not Found", 1),
        (403, {}, "403 Forbidden", 1),
        (429, {}, "429", 3),
        (500, {"attempts": 2}, "500", 2),
        ("html", {}, "an HTML page", 3),
        ("cut", {}, "transfer failed", 3),
        ("silent", {"timeout": 0.1, "attempts": 1}, "silent for 0.1 s", 1),
        ("trickle", {"timeout": 0.1, "attempts": 1}, "took over 0.5 s|silent", 1),
        (None, {"max_bytes": 1000}, "limit of 1,000 bytes", 1),
        ("unannounced", {"max_bytes": 1000}, "limit of 1,000 bytes", 1),
    ],
)
def test_every_download_ends(days, fault, limits, cause, attempts):
    limits = Downloads(pause=0.0, **limits)
    with mirror(days, **{NAME: [fault] * 5}) as server, new_client(limits) as client:
        with pytest.raises(DataError, match=cause):
            download(client, f"{server.url}/{NAME}", limits)
        assert len(server.asked) <= attempts and (fault == "silent" or len(server.asked) == attempts)


def test_only_days_that_are_not_whole_are_fetched(days, store):
    with mirror(days) as server:
        template = server.url + "/{yyyy}-{mm}-{dd}.rnx"
        server.files[NAME] = encode(made.day(2, hours=10), "rinex3")
        first = nightly(store, template, date=made.date(2), catch_up=3, downloads=QUICK)
        assert first.published and "2025-02-10 is partial: only 10 of its 24 hours" in first.warnings[0]
        server.files[NAME] = (days / NAME).read_bytes()
        second = nightly(store, template, date=made.date(3), catch_up=3, downloads=QUICK)
        assert second.published and not second.warnings
        assert not nightly(store, template, date=made.date(3), catch_up=3, downloads=QUICK).published
    assert server.asked == [NAME, f"{made.date(3)}.rnx", NAME]


def test_a_stale_file_is_named_and_secrets_are_not(days, store):
    with mirror(days) as server:
        server.files["latest.rnx"] = server.files[f"{made.date(1)}.rnx"]
        url = server.url.replace("//", "//user:secret@") + "/latest.rnx?token=secret"
        night = nightly(store, url, date=made.date(2), downloads=QUICK)
    assert night.warnings == ("could not fetch 2025-02-10: latest.rnx: holds the broadcasts of 2025-02-09",)
    assert night.problems == ("there are no broadcasts for 2025-02-10: the newest are of 2025-02-09",)
    assert server.asked == ["latest.rnx"]
    assert "secret" not in (store / "status.json").read_text()


def test_a_partial_day_is_completed_from_the_next_source(days, store, tmp_path):
    with mirror(days) as first, mirror(days) as second, mirror(days) as third:
        first.files[NAME] = encode(made.day(2, sats=made.SATS[:4]), "rinex3")
        second.files[NAME] = encode(made.day(2, sats=made.SATS[3:]), "rinex3")
        urls = [server.url + "/{yyyy}-{mm}-{dd}.rnx" for server in (first, second, third)]
        night = nightly(store, [tmp_path / "unmounted", *urls], date=made.date(2), catch_up=2, downloads=QUICK)
    assert (first.asked, second.asked, third.asked) == ([NAME], [NAME], [])
    assert night.published and not night.problems and ["not a folder" in each for each in night.warnings] == [True]
    assert sum(each["records"] for each in json.loads(published(store)["manifest.json"])["inputs"]) == 3 * 96


def test_a_silent_source_is_not_asked_for_every_day(days, store):
    with mirror(days, **{f"{made.date(k)}.rnx": ["silent"] for k in (2, 3)}) as silent, mirror(days) as other:
        urls = [server.url + "/{yyyy}-{mm}-{dd}.rnx" for server in (silent, other)]
        night = nightly(store, urls, date=made.date(3), catch_up=2, downloads=Downloads(timeout=1, attempts=1))
    assert night.published and not night.warnings and len(silent.asked) == 1


class SingleSignOn(Mirror):
    """As CDDIS: the archive, 127.0.0.1, sends a client to the login host, localhost, which sends it back."""

    def do_GET(self):
        port, at_login = self.server.server_port, self.headers["Host"].startswith("localhost")
        if self.headers["Cookie"] == "session=open":
            return super().do_GET()
        self.server.logins.append(self.headers["Authorization"])
        if at_login and self.headers["Authorization"] != LOGIN:
            self.answer(b"", 401)
        elif at_login:
            self.answer(b"", 302, Location=f"http://127.0.0.1:{port}/ticket")
        elif self.path == "/ticket":
            self.answer(b"", 302, Location=f"/{NAME}", **{"Set-Cookie": "session=open"})
        else:
            self.answer(b"", 302, Location=f"http://localhost:{port}/login")


@pytest.fixture
def netrc(tmp_path, monkeypatch):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    return (tmp_path / "netrc").write_text


def test_a_login_follows_redirects_to_its_own_host_alone(days, netrc):
    netrc("machine localhost login me password secret\ndefault login anyone password secret")
    with mirror(days, SingleSignOn) as server, new_client(QUICK) as client:
        assert download(client, f"{server.url}/{NAME}", QUICK).navigation.satellites == made.SATS
        assert server.logins == [None, LOGIN, None, None]
    for text, cause in ("", "give a login for localhost"), ("machine localhost login me password x", "refused"):
        netrc(text)
        with mirror(days, SingleSignOn) as server, new_client(QUICK) as client, pytest.raises(DataError, match=cause):
            download(client, f"{server.url}/{NAME}", QUICK)


def test_a_login_in_the_url_stays_with_its_server(days):
    with mirror(days) as other, mirror(days, **{NAME: [("redirect", f"{other.url}/{NAME}")]}) as first:
        with new_client(QUICK) as client:
            download(client, f"{first.url}/{NAME}".replace("//", "//me:secret@"), QUICK)
        assert (first.logins, other.logins) == ([LOGIN], [None])


def test_a_login_never_leaves_the_machine_unencrypted(netrc):
    netrc("machine archive.invalid login me password secret")
    requests = [httpx.Request("GET", f"{scheme}://archive.invalid/") for scheme in ("http", "https")]  # never sent
    for request in requests:
        Logins.load().add_to(request)
    assert [request.headers.get("Authorization") for request in requests] == [None, LOGIN]


def test_endless_redirects_end(days):
    with mirror(days, **{NAME: [("redirect", NAME)] * 20}) as server, new_client(QUICK) as client:
        with pytest.raises(DataError, match="redirected over 10 times"):
            download(client, f"{server.url}/{NAME}", QUICK)
        assert len(server.asked) == 11


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("no_proxy", "127.0.0.1,::1,fe80::/10", "proxy settings in .*no_proxy"),
        ("https_proxy", "gopher://me:secret@127.0.0.1:1", "proxy settings in .*https_proxy"),
        ("NETRC", None, "NETRC names cannot be used: line 1"),
    ],
)
def test_settings_that_cannot_be_used_are_named_without_their_secrets(
    days, store, netrc, monkeypatch, name, value, cause
):
    netrc("" if value else "machine localhost login me secret")
    if value:
        monkeypatch.setenv(name, value)
    with mirror(days) as server:
        night = nightly(store, f"{server.url}/{NAME}", date=made.date(2), downloads=QUICK)
    assert re.search(cause, night.problems[0]) and "secret" not in (store / "status.json").read_text()


def test_precise_orbits_are_used_beside_broadcasts(store, tmp_path):
    """A satellite that only they hold is predicted too."""
    track = made.prediction().tracks["G03"]
    track = replace(track.part(track.times < made.START + 3 * DAY), predicted=None)
    (products := tmp_path / "products").mkdir()
    write(products / "igs23531.sp3", Navigation(tracks={"G03": track.part(track.times >= made.START + 2 * DAY)}))
    write(tmp_path / "day.rnx", made.day(2, sats=made.SATS[1:]))
    with mirror(products) as server:
        options = {"precise": server.url + "/{wwww}/igs{wwww}{d}.sp3", "catch_up": 2, "downloads": QUICK}
        night = nightly(tmp_path / "new", tmp_path / "day.rnx", date=made.date(2), **options)
        assert night.added == ("day.rnx", "igs23531.sp3") and not night.warnings
        assert not nightly(tmp_path / "new", date=made.date(2), **options).published
    assert server.asked == ["igs23531.sp3", "igs23530.sp3", "igs23530.sp3"]
    ours, true = (
        each.states("G03", made.START + 3.5 * DAY)
        for each in (read(tmp_path / "new/current/predicted.sp3"), made.prediction())
    )
    assert np.linalg.norm(ours.position_ecef - true.position_ecef) < 10
    # They are no broadcasts, so they hide no outage.
    assert "no broadcasts for 2025-02-10" in nightly(store, products, date=made.date(2)).problems[0]


def test_the_public_mirror_is_laid_out_as_igsmail_7913_says():
    url = url_for(url_templates("igs")[1], date(2020, 3, 16))
    assert url == "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/2020/076/BRDM00DLR_S_20200760000_01D_MN.rnx.gz"


@pytest.mark.parametrize(
    "source", ["ftp://127.0.0.1/{ddd}", "http://127.0.0.1/{day}", "http://", "http://127.0.0.1:x/"]
)
def test_bad_templates(source):
    with pytest.raises(UsageError):
        url_templates(source)
