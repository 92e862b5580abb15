"""Running gnss-sdr on a file of samples, with a configuration that keeps it off the network."""

from __future__ import annotations

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from predictor.time import DAY, HOUR, MINUTE, leap_seconds
from predictor.ttff import Assumptions

from .delays import Site, position_ecef
from .synthesis import SAMPLE_RATE

# The configurations that gnss-sdr ships name a public SUPL server, so none of them is ever used.
_CONFIGURATION = """[GNSS-SDR]
GNSS-SDR.internal_fs_sps={rate}
GNSS-SDR.SUPL_gps_enabled=false
GNSS-SDR.SUPL_gps_ephemeris_server=127.0.0.1
GNSS-SDR.SUPL_gps_acquisition_server=127.0.0.1
GNSS-SDR.telecommand_enabled=false
GNSS-SDR.AGNSS_XML_enabled={assisted}
Monitor.enable_monitor=false
Monitor.client_addresses=127.0.0.1

SignalSource.implementation=File_Signal_Source
SignalSource.filename={samples}
SignalSource.item_type=ibyte
SignalSource.sampling_frequency={rate}
SignalSource.samples={items}
SignalConditioner.implementation=Signal_Conditioner
DataTypeAdapter.implementation=Ibyte_To_Complex
InputFilter.implementation=Pass_Through
Resampler.implementation=Pass_Through

Channels_1C.count=12
Channels.in_acquisition=12
Acquisition_1C.implementation=GPS_L1_CA_PCPS_Acquisition
Acquisition_1C.item_type=gr_complex
Acquisition_1C.coherent_integration_time_ms=1
Acquisition_1C.max_dwells=4
Acquisition_1C.pfa=0.0001
Acquisition_1C.doppler_max=5000
Acquisition_1C.doppler_step=250
Acquisition_1C.blocking=true
Tracking_1C.implementation=GPS_L1_CA_DLL_PLL_Tracking
Tracking_1C.item_type=gr_complex
Tracking_1C.pll_bw_hz=35
Tracking_1C.dll_bw_hz=0.25
TelemetryDecoder_1C.implementation=GPS_L1_CA_Telemetry_Decoder
Observables.implementation=Hybrid_Observables

PVT.implementation=RTKLIB_PVT
PVT.positioning_mode=Single
PVT.iono_model=Broadcast
PVT.trop_model=Saastamoinen
PVT.elevation_mask=5
PVT.output_rate_ms=100
PVT.display_rate_ms=100
PVT.output_enabled=false
PVT.flag_rtcm_server=false
PVT.enable_monitor=false
PVT.monitor_client_addresses=127.0.0.1
"""
_FIX = re.compile(
    r"Position at \S+ (\d\d):(\d\d):([\d.]+) UTC using (\d+) observations is "
    r"Lat = (\S+) \[deg\], Long = (\S+) \[deg\], Height = (\S+) \[m\]"
)
_LONGEST_RUN = 20 * MINUTE
SPACING = 47 * MINUTE + 7  # between a trial's starts, so that each meets another sky and another place in the frame
# The same receiver in the simulator's terms.
ASSUMPTIONS = Assumptions(
    fading=0.0,
    correlators=12 * 2046 * 15,  # each of 12 channels searches all of one code's cells at once
    shortest_dwell=0.004,
    longest_dwell=0.004,
    cold_doppler=5000.0,
    aided_doppler=5000.0,
    pull_in=11.0,  # it seeks no bit edge until the whole seconds since acquisition exceed its pull_in_time_s of 10
    bit_edges=5,  # which its 8-bit preamble has
    whole_subframe=True,
    clock_drift=1e6,  # it is told no time
    shared_time=False,
    coarse_time=False,
    fault_exclusion=False,
)


@dataclass(frozen=True)
class Fix:
    after: float  # seconds of signal
    error: float  # metres, in three dimensions
    satellites: int


def fixes(samples: Path, site: Site, start: float, seconds: int, assistance: bytes | None = None) -> list[Fix]:
    """Start gnss-sdr on the first `seconds` of the samples: cold, or with a gps_ephemeris.xml and nothing else."""
    settings = {"rate": SAMPLE_RATE, "items": 2 * SAMPLE_RATE * seconds, "samples": samples.resolve()}
    with tempfile.TemporaryDirectory() as folder:
        configuration = Path(folder, "receiver.conf")
        configuration.write_text(_CONFIGURATION.format(assisted=str(bool(assistance)).lower(), **settings))
        if assistance:
            Path(folder, "gps_ephemeris.xml").write_bytes(assistance)
        command = ["gnss-sdr", f"--config_file={configuration}", f"--log_dir={folder}", "--keyboard=false"]
        done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_LONGEST_RUN)
    output = done.stdout.decode(errors="replace")
    if done.returncode:
        raise RuntimeError(f"gnss-sdr failed:\n{output[-1000:]}{done.stderr.decode(errors='replace')[-1000:]}")
    return [_fix(list(map(float, found)), site, start) for found in _FIX.findall(output)]


def _fix(numbers: list[float], site: Site, start: float) -> Fix:
    hour, minute, second, satellites, latitude, longitude, height = numbers
    # The date is not used, since gnss-sdr settles the 10-bit week by the computer's clock.
    after = (hour * HOUR + minute * MINUTE + second + leap_seconds(start) - start) % DAY
    error = np.linalg.norm(position_ecef((latitude, longitude, height)) - position_ecef(site))
    return Fix(float(after), float(error), int(satellites))
