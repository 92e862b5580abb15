"""Logins from `.netrc`, each sent only to the host that it names.

CDDIS redirects a download to NASA's login host, which wants the login, and then back with a cookie.
"""

from __future__ import annotations

import base64
import netrc
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address

import httpx

from predictor.errors import DataError


@dataclass(frozen=True)
class Logins:
    by_host: Mapping[str, str] = field(repr=False)  # the value of the Authorization header

    @classmethod
    def load(cls) -> Logins:
        """From the file that NETRC names, or else ~/.netrc if there is one."""
        named = os.environ.get("NETRC") or None
        place = "the file that NETRC names" if named else "~/.netrc"
        try:
            entries = netrc.netrc(named).hosts
        except OSError as error:
            if not named and isinstance(error, FileNotFoundError):
                return cls({})
            raise DataError(f"{place} cannot be read: {error.strerror}") from None
        except (netrc.NetrcParseError, UnicodeError) as error:
            # The parser quotes the word that it stumbled on, which may be a password.
            line = getattr(error, "lineno", None)
            cause = f"line {line} is malformed" if line else "it must be text, and yours alone (chmod 600)"
            raise DataError(f"{place} cannot be used: {cause}") from None
        entries.pop("default", None)  # it would go to any host that a redirect names
        return cls({host.lower(): _basic(login, password) for host, (login, _, password) in entries.items()})

    def add_to(self, request: httpx.Request) -> None:
        """A login in the URL itself goes first. httpx drops the header when a redirect leaves the origin."""
        url = request.url
        if url.host in self.by_host and (url.scheme == "https" or _is_loopback(url.host)):
            request.headers.setdefault("Authorization", self.by_host[url.host])


def _basic(login: str, password: str | None) -> str:
    return "Basic " + base64.b64encode(f"{login}:{password or ''}".encode()).decode()


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
