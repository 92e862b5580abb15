from datetime import date

import pytest

from predictor import DataError, UsageError, encode
from predictor.service import Downloads, nightly
from predictor.service.download import download, new_client, url_for, url_templates
from tests.evaluation import made
from tests.service.servers import QUICK, mirror

NAME = f"{made.date(2)}.rnx"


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


def test_the_public_mirror_is_laid_out_as_igsmail_7913_says():
    url = url_for(url_templates("igs")[0], date(2020, 3, 16))
    assert url == "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/2020/076/BRDM00DLR_S_20200760000_01D_MN.rnx.gz"


@pytest.mark.parametrize(
    "source", ["ftp://127.0.0.1/{ddd}", "http://127.0.0.1/{day}", "http://", "http://127.0.0.1:x/"]
)
def test_bad_templates(source):
    with pytest.raises(UsageError):
        url_templates(source)
