"""A real log goes through a real gpsd into `record`, and a prediction from it goes back by `send`.

`test_gpsd` runs this in namespaces of its own: gpsd tries the system's D-Bus, and leaves shared memory behind.
"""

import gzip
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from pyubx2 import GET, UBXMessage

from predictor import DataError, convert, predict, read, send
from predictor.devices import frames
from tests.devices.responder import DROP, REFUSE, Responder, parsed, wait_for
from tests.devices.test_recording import names, recording, stored

URL = "gpsd://127.0.0.1"
UBLOX_AT_REST = UBXMessage("NAV", "NAV-TIMEGPS", GET, iTOW=0).serialize()


@contextmanager
def gpsd(receiver, *options):
    with receiver, subprocess.Popen(["gpsd", "--foreground", *options, receiver.port]) as daemon:
        try:
            wait_for(is_listening)
            yield receiver
        finally:
            daemon.kill()


def is_listening():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", 2947)) == 0


def main(log_file, folder):
    assert [name for _, name in socket.if_nameindex()] == ["lo"] and not any(Path("/run").iterdir())
    wanted = (b"\x02\x13", b"\x01\x07")  # subframes and fixes: the measurements would only take time
    log = b"".join(each for each in frames.split(gzip.decompress(log_file.read_bytes())) if each[2:4] in wanted)
    in_log = read(log_file)

    with gpsd(Responder(chatter=UBLOX_AT_REST), "--readonly") as receiver:
        with recording(URL, folder, near=None, every=0.5) as lines:
            wait_for(lambda: lines)  # that nothing is heard yet
            for start in range(0, len(log), 4096):
                receiver.play(log[start : start + 4096])
                time.sleep(0.01)
            wait_for(lambda: stored(folder) == names(in_log))
        heard = read(*folder.iterdir())
        assert heard.header.ionosphere.keys() == in_log.header.ionosphere.keys()
        prediction = predict(heard, days=1)
        at = prediction.start + 12 * 3600
        with pytest.raises(DataError, match="read-only"):
            send(prediction, URL, "ublox", at=at, timeout=0.5, attempts=1)

    with gpsd(Responder(chatter=UBLOX_AT_REST, script={2: DROP, 4: REFUSE})) as receiver:
        delivery = send(prediction, URL, "ublox", at=at, site="48,11", timeout=1)
        with pytest.raises(DataError, match="No such device"):
            send(prediction, f"{URL}/absent", "ublox", at=at)
    told, place, *arrived = map(parsed, dict.fromkeys(receiver.assistance))
    assert (told.identity, place.identity) == ("MGA-INI-TIME-UTC", "MGA-INI-POS-LLH")
    content = convert(prediction, "ubx", at=at).content
    assert [each.serialize() for each in arrived] == [each for each in frames.split(content) if each[3] != 0x40]
    assert len(delivery.failures) == 1 and len(delivery.satellites) >= 10

    with gpsd(Responder("mediatek")) as receiver:
        for maker in ("mediatek", "airoha"):
            receiver.maker = maker
            delivery = send(prediction, URL, maker, at=at)
            assert delivery.satellites and not delivery.failures


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
