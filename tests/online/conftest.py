import os
from urllib.parse import urlsplit

import pytest

from predictor import encode
from predictor.online import gathering
from predictor.sources import download, mirror
from predictor.time import DAY, HOUR
from tests.evaluation import made
from tests.service import servers

NOW = made.START + 5 * DAY + 11 * HOUR + 25 * 60  # 2025-02-13, late in a segment of EPO


def name(k, kind="BRDC00IGS_R"):
    return f"{kind}_2025{39 + k:03d}0000_01D_MN.rnx.gz"


@pytest.fixture
def igs(tmp_path, monkeypatch):
    """A server on loopback that `igs` leads to. It has the made days but for day 2, and today's until 11:00."""
    for variable, value in ("no_proxy", "127.0.0.1"), ("NETRC", os.devnull), ("EPHEMCAST_CACHE", tmp_path / "cache"):
        monkeypatch.setenv(variable, str(value))
    monkeypatch.setattr(gathering, "now", lambda: NOW)
    monkeypatch.setattr(mirror, "LIMITS", servers.QUICK)
    monkeypatch.chdir(tmp_path)
    with servers.mirror(tmp_path) as server:
        for table in download.MIRRORS, download.NOTICES:
            monkeypatch.setitem(table, "igs", tuple(server.url + urlsplit(each).path for each in table["igs"]))
        server.files = {name(k): encode(made.day(k), "rinex3") for k in (0, 1, 3, 4)}
        server.files[name(5, "BRDC00WRD_S")] = encode(made.day(5, hours=11), "rinex3")
        server.cache, server.template = tmp_path / "cache", download.MIRRORS["igs"][0]
        yield server
