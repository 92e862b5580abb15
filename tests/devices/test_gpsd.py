import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# With its own processes too, so that no gpsd outlives the test.
ISOLATED = ["unshare", "--map-root-user", "--net", "--ipc", "--mount", "--pid", "--fork", "--kill-child", "sh", "-ec"]
SETUP = 'mount -t tmpfs tmpfs /run; ip link set lo up; exec "$@"'


def test_a_log_is_recorded_and_a_prediction_sent_through_gpsd(shared, tmp_path):
    has_tools = all(map(shutil.which, ("gpsd", "ip", "unshare")))
    if not has_tools or subprocess.run([*ISOLATED, SETUP, "-", "true"]).returncode:
        stop = pytest.fail if os.environ.get("EPHEMCAST_REQUIRE_DATA") else pytest.skip
        stop("needs gpsd, ip, and leave to make namespaces with unshare")
    log = shared / "receiver/ubx/16dBatt_no_interference_coldstart.ubx.gz"
    words = [*ISOLATED, SETUP, "-", sys.executable, "-m", "tests.devices.through_gpsd", log, tmp_path]
    done = subprocess.run(words, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
