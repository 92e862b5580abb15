"""Notices in the operators' layouts, with times of our own choosing."""

from datetime import datetime


def nanu(number, kind, issued, prn, start, stop="UFN", reference="N/A"):
    """Times are ISO text in UTC. `stop` may be UFN or CANCELLED."""

    def lines(name, text):
        if not text[0].isdigit():
            return [f"{name} JDAY: {text}", f"{name} TIME ZULU: N/A", f"{name} CALENDAR DATE: N/A"]
        t = datetime.fromisoformat(text)
        return [f"{name} JDAY: {t:%j}", f"{name} TIME ZULU: {t:%H%M}", f"{name} CALENDAR DATE: {t:%d %b %Y}"]

    fields = [
        f"NANU TYPE: {kind}",
        f"NANU NUMBER: {number}",
        f"NANU DTG: {datetime.fromisoformat(issued):%d%H%MZ %b %Y}",
    ]
    fields += [f"REFERENCE NANU: {reference}", "REF NANU DTG: N/A", "SVN: 99", f"PRN: {prn:02d}"]
    fields += [*lines("START", start), *lines("STOP", stop)]
    title = f"NOTICE ADVISORY TO NAVSTAR USERS (NANU) {number}\nSUBJ: SVN99 (PRN{prn:02d})\n1.     "
    return (title + "\n       ".join(fields) + "\n").upper().encode()


def advisory(date, *lines):
    title = f"UNCLASSIFIED\nGPS OPERATIONAL ADVISORY        001.OA1\nSUBJ: GPS STATUS      {date}\n\n"
    return (title + "2. CURRENT ADVISORIES AND FORECASTS :\n" + "\n".join(lines) + "\n").encode()


def nagu(number, kind, issued, svid, start, stop="N/A", reference="N/A"):
    fields = {
        "DATE GENERATED (UTC)": issued,
        "NAGU TYPE": kind,
        "NAGU NUMBER": number,
        "NAGU REFERENCED TO": reference,
        "START DATE EVENT (UTC)": start,
        "END DATE EVENT (UTC)": stop,
        "SATELLITE AFFECTED": "GSAT0102",
        "SPACE VEHICLE ID": svid,
        "SIGNAL(S) AFFECTED": "ALL",
    }
    body = "".join(f"{name}: {value}\n" for name, value in fields.items())
    return f"NOTICE ADVISORY TO GALILEO USERS (NAGU) {number}\n{body}".encode()
