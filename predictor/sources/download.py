"""Fetching a day's file, within limits of time, size and attempts."""

from __future__ import annotations

import hashlib
import io
import os
import re
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from importlib.metadata import version
from urllib.parse import urlsplit

import httpx

from predictor.errors import DataError, ParseError, UsageError
from predictor.formats import read
from predictor.navigation import Navigation
from predictor.sources.dates import date_of
from predictor.sources.logins import Logins
from predictor.time import GPS_EPOCH

# BKG's IGS data centre needs no login. IGSMAIL-7913 gives the folders. The first two files come once their day is
# over. The last two are BKG's own, and grow during the day.
_BKG = "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{yyyy}/{ddd}/"
_KINDS = ("BRDC00IGS_R", "BRDM00DLR_S", "BRDC00WRD_R", "BRDC00WRD_S")
MIRRORS = {"igs": tuple(_BKG + kind + "_{yyyy}{ddd}0000_01D_MN.rnx.gz" for kind in _KINDS)}
# The US Coast Guard's operational advisory lists GPS's present and coming outages.
NOTICES = {"igs": ("https://www.navcen.uscg.gov/sites/default/files/gps/opsadvisory/current_opsadvisory.oa1",)}
_CALENDAR_FIELDS = {"yyyy": "%Y", "yy": "%y", "ddd": "%j", "mm": "%m", "dd": "%d"}
_FIELDS = (*_CALENDAR_FIELDS, "wwww", "d")  # the GPS week and its day, by which precise products are filed
_PROXY_SETTINGS = ("http_proxy", "https_proxy", "all_proxy", "no_proxy")
_MOST_REDIRECTS = 10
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
    sha256: str
    navigation: Navigation
    etag: str | None
    content: bytes = field(repr=False)


class AbsentError(DataError):
    """The server has no such file, or not yet."""


class UnreachableError(DataError):
    """The server does not answer at all, so it is no use to ask it for other days."""


class _TransientError(DataError):
    """A fault that another attempt may not meet."""


class _SilenceError(_TransientError):
    """No connection, or no answer on it."""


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
    week, weekday = divmod((day - GPS_EPOCH.date()).days, 7)
    values = {name: day.strftime(code) for name, code in _CALENDAR_FIELDS.items()}
    values |= {"wwww": f"{week:04d}", "d": str(weekday)}
    return re.sub(r"\{(\w+)\}", lambda found: values[found[1]], template)


def name_in(url: str) -> str:
    return urlsplit(url).path.rpartition("/")[2] or "the download"


def new_client(limits: Downloads) -> httpx.Client:
    # The size limit is on the bytes as sent. The reader unpacks them, within its own limits.
    headers = {"User-Agent": f"ephemcast/{version('ephemcast')}", "Accept-Encoding": "identity"}
    hooks = {"request": [Logins.load().add_to]}  # unlike `auth`, a hook sees each redirected request too
    try:
        return httpx.Client(headers=headers, timeout=limits.timeout, event_hooks=hooks)
    except (httpx.InvalidURL, ImportError, ValueError):
        # Its own message may quote a proxy's password.
        names = sorted(name for name in os.environ if name.lower() in _PROXY_SETTINGS)
        raise DataError(
            f"httpx refuses the proxy settings in {', '.join(names) or 'the system'}: a proxy must be an http:// or "
            "https:// URL (socks5:// needs httpx[socks]), and NO_PROXY may hold no IPv6 range such as fe80::/10"
        ) from None
    except OSError as error:
        raise DataError(f"the certificates that SSL_CERT_FILE or SSL_CERT_DIR names cannot be used: {error}") from None


def fetch_days(
    template: str, days: range, is_wanted: Callable[[int], bool], fetch: Callable[[str, int], None]
) -> dict[int, DataError]:
    """Calls `fetch` once with each URL and its day, newest first, while the server answers. Returns the faults."""
    faults, tried = {}, set()
    for day in reversed(days):
        url = url_for(template, date_of(day))
        if url in tried or not is_wanted(day):
            continue
        tried.add(url)
        try:
            fetch(url, day)
        except DataError as error:
            faults[day] = error
            if isinstance(error, UnreachableError):
                break
    return faults


def read_named(name: str, content: bytes, near: date) -> Navigation:
    """So that warnings name the file."""
    stream = io.BytesIO(content)
    stream.name = name
    return read(stream, near=near)


def download(
    client: httpx.Client, url: str, limits: Downloads, held: str | None = None, held_etag: str | None = None
) -> Download | None:
    """None if the file is still the one whose SHA-256 is `held`.

    Messages name only the file: they reach the status page, and a URL may hold a password or a token.
    """
    name = name_in(url)
    conditions = {"If-Modified-Since" if held_etag.endswith("GMT") else "If-None-Match": held_etag} if held_etag else {}
    for attempt in range(limits.attempts):
        time.sleep(limits.pause * 2 ** (attempt - 1) if attempt else 0)
        kind = DataError
        try:
            content, etag = _get(client, url, conditions, limits)
            sha256 = hashlib.sha256(content or b"").hexdigest()
            if content is None or sha256 == held:
                return None
            return Download(name, sha256, read_named(name, content, date.today()), etag, content)
        except ParseError as error:
            cause = f"the reply is no usable file: {error.cause}"
        except _SilenceError as error:
            kind, cause = UnreachableError, str(error)
        except _TransientError as error:
            cause = str(error)
        except DataError as error:
            raise type(error)(f"{name}: {error}") from None
    raise kind(f"{name}: {cause}, in the last of {limits.attempts} attempts")


def _get(
    client: httpx.Client, url: str, conditions: dict[str, str], limits: Downloads
) -> tuple[bytes | None, str | None]:
    """The content, or None if it is unchanged, and its ETag or else its date."""
    deadline = time.monotonic() + 5 * limits.timeout
    request = client.build_request("GET", url, headers=conditions)
    try:
        # Redirects are followed here, since httpx would read each one's body, whatever its size.
        for _ in range(_MOST_REDIRECTS + 1):
            with closing(client.send(request, stream=True)) as reply:
                if reply.next_request:
                    request = reply.next_request
                    continue
                if conditions and reply.status_code == 304:
                    return None, None
                _check_status(reply)
                etag = reply.headers.get("ETag") or reply.headers.get("Last-Modified")
                return _body(reply, deadline, limits), etag if etag and etag.isascii() else None
    except httpx.TimeoutException:
        raise _SilenceError(f"the server was silent for {limits.timeout:g} s") from None
    except (httpx.ConnectError, httpx.ProxyError) as error:
        raise _SilenceError(f"the transfer failed: {error}") from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise _TransientError(f"the transfer failed: {error}") from None
    raise DataError(f"the server redirected over {_MOST_REDIRECTS} times")


def _check_status(reply: httpx.Response) -> None:
    status = reply.status_code
    answer = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()
    if status == 401 and "Authorization" in reply.request.headers:
        raise DataError(f"{answer}: {reply.url.host} refused the login")
    if status == 401:
        raise DataError(f"{answer}: give a login for {reply.url.host} in ~/.netrc, and use https")
    if status == 404:
        raise AbsentError(answer)
    if status >= 500 or status in _WORTH_RETRYING:
        raise _TransientError(answer)
    if status != 200:
        raise DataError(answer)


def _body(reply: httpx.Response, deadline: float, limits: Downloads) -> bytes:
    too_large = DataError(f"is larger than the limit of {limits.max_bytes:,} bytes")
    if int(reply.headers.get("Content-Length", 0)) > limits.max_bytes:
        raise too_large
    content = bytearray()
    for chunk in reply.iter_raw():
        content += chunk
        if len(content) > limits.max_bytes:
            raise too_large
        if time.monotonic() > deadline:
            raise _TransientError(f"the download took over {5 * limits.timeout:g} s")
    return bytes(content)
