import numpy as np
import pytest

from predictor import ParseError, UsageError
from predictor.ttff import Assumptions, Schedule, Site, SkyMask, simulate_starts
from predictor.ttff.mask import is_clear, skyline


def test_an_urban_mask_hides_what_its_walls_do():
    toward = np.random.default_rng(0).standard_normal((20_000, 3))
    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
    east, north, up = toward.T
    across = np.abs(east * np.cos(np.radians(30)) - north * np.sin(np.radians(30)))
    over_the_wall = up * 12 > across * 15  # 12 m to a wall of 15 m
    assert np.mean(is_clear(SkyMask.parse("urban:15,24,30,0"), toward) != over_the_wall) < 0.002


def test_a_skyline_joins_up_through_north():
    assert skyline(SkyMask.parse("350:10, 10:30,180:0"), np.array([0, -5, 95])) == pytest.approx([20, 15, 15])


@pytest.mark.parametrize(
    "content",
    [
        b"# roof\n0 10.5\n\n90\t40 # chimney\n",
        b'\xef\xbb\xbfazimuth,elevation\r\n"0","10.5"\r\n90,40\r\n',
        "az;el\r\n0;10,5\r\n90;40\r\n".encode("utf-16"),
        b"azimuth,elevation\n0,10.5\n,\n90,40\n,\n",
        b"sep=;\nRoof survey 2025;;\n;;\nNo.;Elevation;Azimuth\n;deg;deg\n1;10,5;0\n2;40;90\n",
        b'Remark,Azimuth (deg),Elevation (deg)\n"tree; tall, bare",0,"10,5"\n,90,40\n',
        b"\t0\t10,5\ttree\n\t90\t40\t\n",
        b"Elevation (deg)  Azimuth (deg)\n10.5 0\n40 90\n",
        b"Elevation by azimuth\n0 10.5\n90:40\n",
        b"```csv\n| el | az |\n|---|---|\n| 10.5 | 0 |\n| 40 | 90 |\n```\n",
        *("Höhe;Azimut\n10,5°;0°\n40°;90°\n".encode(encoding) for encoding in ("utf-8", "cp1252", "utf-16")),
    ],
)
def test_skyline_files(tmp_path, content):
    (tmp_path / "roof.csv").write_bytes(content)
    assert SkyMask.parse(str(tmp_path / "roof.csv")).skyline_deg == ((0, 10.5), (90, 40))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0 10\n90 95\n", ":2: .*'95' for its elevation"),
        ("0 1 2", ":1: .*more numbers than headings"),
        ("az el", "holds no"),
        ("az,el\n0,10,5\n", ":2: .*decimal points"),
        ("az,el\n#DIV/0!,10\n90,40", ":2: .*'#DIV/0!' for its azimuth"),
        ("az,el\n#N/A,#N/A\n90,40", ":2: "),
        ("id,az,el\n1,0,10\n2,,40", ":3: .*nothing for its azimuth"),
        ("n/a,10\n90,40", ":1: "),
        ("0,10\nnan,nan", ":2: "),
    ],
)
def test_bad_skyline_files(tmp_path, content, cause):
    (tmp_path / "roof.txt").write_text(content)
    with pytest.raises(ParseError, match=cause):
        SkyMask.read(tmp_path / "roof.txt")


def test_a_workbook_is_told_from_its_sheet(tmp_path):
    with pytest.raises(ParseError, match="save its sheet as CSV"):
        SkyMask.read(tmp_path / "roof.xlsx")


def test_assumptions_from_text():
    parsed = Assumptions.parse(["network-delay = 5", "correlators=1e5", "coarse_time=no"])
    assert parsed == Assumptions(network_delay=5.0, correlators=100_000, coarse_time=False)


@pytest.mark.parametrize(
    ("make", "argument", "cause"),
    [
        (Site.parse, "91,0,0", "latitude must be from -90 to 90"),
        (Site.parse, "nan,0,0", "latitude"),
        (Site.parse, "61N,23S", "LAT,LON,HEIGHT"),
        (Site.parse, "61,45,23,86", "LAT,LON,HEIGHT"),
        (SkyMask.parse, "forest", "not a sky mask"),
        (SkyMask.parse, "open:95", "elevation"),
        (SkyMask.parse, "urban:10,0", "width"),
        (SkyMask, (), "one or more pairs"),
        (Assumptions.parse, ["speed=1"], "choose among horizon_loss"),
        (Assumptions.parse, ["timeout"], "takes a number"),
        (Assumptions.parse, ["correlators=2.5"], "whole number"),
        (Assumptions.parse, ["longest_dwell=0.01"], "at least shortest_dwell"),
        (lambda off: Schedule(off=off), 36 * 86_400, "35 days"),
        (lambda every: Schedule(on=7200, every=every), 3600, "period"),
        (lambda time: Schedule(switch_off=time), "noon", "ISO 8601"),
    ],
)
def test_bad_settings_name_their_cause(make, argument, cause):
    with pytest.raises(UsageError, match=cause):
        make(argument)


@pytest.mark.parametrize("options", [{"starts": 0}, {"seed": -1}, {"cn0": np.nan}, {"sweep_off": [-1]}])
def test_bad_studies_are_refused(sample, santiago, options):
    with pytest.raises(UsageError):
        simulate_starts(sample, santiago, **options)
