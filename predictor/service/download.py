"""Fetching a day's navigation file, within limits of time, size and attempts."""

from __future__ import annotations

import re
import time
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from urllib.parse import urlsplit

import httpx

from predictor.errors import DataError, ParseError, UsageError
from predictor.formats import read
from predictor.navigation import Navigation

# BKG's IGS data centre needs no login. IGSMAIL-7913 gives the folders and the first name; the second is BKG's own.
_BKG = "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{yyyy}/{ddd}/"
MIRRORS = {"igs": tuple(_BKG + kind + "_{yyyy}{ddd}0000_01D_MN.rnx.gz" for kind in ("BRDM00DLR_S", "BRDC00WRD_R"))}
_FIELDS = {"yyyy": "%Y", "yy": "%y", "ddd": "%j", "mm": "%m", "dd": "%d"}
_WORTH_RETRYING = (408, 425, 429)


@dataclass(frozen=True)
class Downloads:
    timeout: float = 60.0  # seconds of silence that end an attempt; five times as long ends one that trickles
    attempts: int = 3
    pause: float = 5.0  # seconds before the second attempt, doubling after that
    max_bytes: int = 100_000_000

    def __post_init__(self) -> None:
        if not (self.timeout > 0 and 1 <= self.attempts <= 10 and self.pause >= 0 and self.max_bytes > 0):
            raise UsageError("a download's time-out and size limit must be over 0, and its attempts from 1 to 10")


@dataclass(frozen=True, eq=False)
class Download:
    name: str
    content: bytes
    navigation: Navigation


class _TransientError(DataError):
    """A fault that another attempt may not meet."""


def url_templates(source: str) -> tuple[str, ...]:
    """What to try for each day, in order. Empty if the source is a folder."""
    if source in MIRRORS:
        return MIRRORS[source]
    if "://" not in source:
        return ()
    if unknown := set(re.findall(r"\{([^{}]*)\}", source)) - set(_FIELDS):
        raise UsageError(f"the URL template has {{{min(unknown)}}}; its fields are {{{'}, {'.join(_FIELDS)}}}")
    try:
        url = httpx.URL(url_for(source, date.today()))
        usable = url.scheme in ("http", "https") and url.host and urlsplit(str(url)).port != 0
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise UsageError("the source must be a folder, a valid http or https URL, or igs")
    return (source,)


def url_for(template: str, day: date) -> str:
    return re.sub(r"\{(\w+)\}", lambda found: day.strftime(_FIELDS[found[1]]), template)


def new_client(limits: Downloads) -> httpx.Client:
    # The size limit is on the bytes as sent. The reader unpacks them, within its own limits.
    headers = {"User-Agent": f"ephemcast/{version('ephemcast')}", "Accept-Encoding": "identity"}
    return httpx.Client(headers=headers, timeout=limits.timeout, follow_redirects=True, max_redirects=5)


def download(client: httpx.Client, url: str, limits: Downloads) -> Download:
    """Messages name only the file: they reach the status page, and a URL may hold a password or a token."""
    name = urlsplit(url).path.rpartition("/")[2] or "the download"
    for attempt in range(limits.attempts):
        time.sleep(limits.pause * 2 ** (attempt - 1) if attempt else 0)
        try:
            content = _get(client, url, limits)
            return Download(name, content, read(content, near=date.today()))
        except ParseError as error:
            cause = f"the reply is no usable file: {error.cause}"
        except _TransientError as error:
            cause = str(error)
        except DataError as error:
            raise DataError(f"{name}: {error}") from None
    raise DataError(f"{name}: {cause}, in the last of {limits.attempts} attempts")


def _get(client: httpx.Client, url: str, limits: Downloads) -> bytes:
    deadline, content = time.monotonic() + 5 * limits.timeout, bytearray()
    too_large = DataError(f"is larger than the limit of {limits.max_bytes:,} bytes")
    try:
        with client.stream("GET", url) as reply:
            if (status := reply.status_code) != 200:
                fault = _TransientError if status >= 500 or status in _WORTH_RETRYING else DataError
                raise fault(f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip())
            if int(reply.headers.get("Content-Length", 0)) > limits.max_bytes:
                raise too_large
            for chunk in reply.iter_raw():
                content += chunk
                if len(content) > limits.max_bytes:
                    raise too_large
                if time.monotonic() > deadline:
                    raise _TransientError(f"the download took over {5 * limits.timeout:g} s")
    except httpx.TimeoutException:
        raise _TransientError(f"the server was silent for {limits.timeout:g} s") from None
    except httpx.HTTPError as error:
        raise _TransientError(f"the transfer failed: {error}") from None
    return bytes(content)
