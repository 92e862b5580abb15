"""Files that are often given in place of ephemerides, so that a refusal can say what it has been given."""

from __future__ import annotations

import re

from predictor.formats.common.parse_log import quoted

# By their first bytes. These are ruled out first, because some quote or resemble a format that is read.
_OTHER_KINDS = (
    (rb"(?is)\s*<.*?(html|<head|<body)", "an HTML page, perhaps a login or error page saved in place of a download"),
    (rb"\s*<\?xml", "an XML document, perhaps a server's error message saved in place of a download"),
    (rb".{40,80}CRINEX VERS", "a Hatanaka-compressed observation file"),
    (rb".{40,80}ANTEX VERSION", "an ANTEX antenna file"),
    (rb".{40,80}IONEX VERSION", "an IONEX ionosphere map"),
    (rb"%=SNX", "a SINEX file"),
    (rb"%PDF", "a PDF document"),
    (rb"version https://git-lfs", "a Git LFS pointer"),
    (rb"PK\x03\x04|(?s:.{257})ustar", "an archive inside other archives (unpack it first)"),
    (rb"7z.{1,2}'\x1c", "a 7-Zip archive (unpack it first)"),
    (rb"Rar!\x1a\x07", "a RAR archive (unpack it first)"),
)
_COARSE = "which is kilometres too coarse to predict from; give broadcast ephemerides, such as a RINEX navigation file"
_CONVERT = "which is not read; convert it to RINEX first, with RTKLIB's convbin or the maker's converter"
# By anything near their start. These are tried last, because a log may carry UBX or RTCM beside them.
_UNREAD_KINDS = (
    (rb"(?i)almanac for PRN|Time of Applicability", f"a YUMA almanac, {_COARSE}"),
    (rb"\A\s*\d\d?( .*)?\n\s*\d{1,4} +\d{1,6}\s*\n(\s*\d{1,4}\s*\n){3}\s*-?\d?\.\d+[Ee]", f"a SEM almanac, {_COARSE}"),
    (rb"(?m)^1 \d{5}[A-Z ] .{55,}\n2 \d{5} ", f"a set of two-line elements, {_COARSE}"),
    (
        rb"(?m)^# ?(Header Description:|Nav,Svid,|Raw,(utcTimeMillis|ElapsedRealtimeMillis))|^Nav,\d+,\d+,\d+,-?\d+,",
        "an Android GnssLogger log, which is not read; give a RINEX navigation file of the same day",
    ),
    (rb"(?s)\xaa\x44\x12\x1c|\xaa\x44\x13.{9,270}\xaa\x44", f"a NovAtel binary log, {_CONVERT}"),
    (rb"(?m)^#[A-Z0-9]+A,\w+,\d+,[\d.]+,[A-Z_]+,\d+,", f"a NovAtel ASCII log, {_CONVERT}"),
    (
        rb"(?m)\AJP055|RLOGF JPS|^~~005|^(GE|RT|SI)0[0-9A-F]{2}(?s:.*)\n[A-Za-z~]{2}0[0-9A-F]{2}",
        f"a Javad log, {_CONVERT}",
    ),
    (rb"(?s)\$BIN.\0", f"a Hemisphere binary log, {_CONVERT}"),
    (rb"(?s)(\A|\$@.{6,4096}?)\$@...[\x0f\x10\x17\x2f\x30\x37\x4f\x50\x57]", f"a Septentrio SBF log, {_CONVERT}"),
    (rb'\{"class":"(VERSION|DEVICES?|WATCH|TPV|SKY)"', "gpsd's JSON, which holds no ephemerides; log with gpspipe -R"),
    (rb"(?m)^\$G[A-Z]{4},", "an NMEA log, which holds no ephemerides; log UBX RXM-SFRBX or RTCM 1019"),
    (rb"\A +[234](\.\d*)?( [ -~]{0,70})?\Z", "cut short in its first line"),
)
_SEARCHED = 1 << 14


def other_kind(head: bytes) -> str | None:
    """What a file is, if its opening text shows that it is no navigation data."""
    return next((kind for pattern, kind in _OTHER_KINDS if re.match(pattern, head)), None)


def unread_kind(content: bytes, head: bytes) -> str | None:
    """What a file in none of our formats is, if that can be told. `head` is its start, decoded as text."""
    for pattern, kind in _UNREAD_KINDS:
        if re.search(pattern, head) or re.search(pattern, content[:_SEARCHED]):
            return kind
    return None


def refusal(content: bytes, head: bytes) -> str:
    if kind := unread_kind(content, head):
        return f"is {kind}"
    if not content.strip(b"\0 \t\r\n\xef\xbb\xbf\xff\xfe"):
        return "is empty"
    return (
        f"is not RINEX navigation, SP3, JSON, LNAV, UBX, RTCM 3 or a device's assistance file; it begins {quoted(head)}"
    )
