"""NMEA, GPX and RTKLIB files, and the formats that are only named."""

import numpy as np
import pymap3d
import pytest
from input_helpers import HOME, NOON, fixes, follow, place, read, save, seconds, sentence

from transfer_estimation.errors import InputError
from transfer_estimation.offline.tracks import gpx as gpx_module
from transfer_estimation.offline.tracks.gps_time import to_utc

SOUTH_WEST = (-33.5, -70.25, 500.0)
SIGMAS = "sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m)"


def minutes(degrees, width, signs):
    whole, rest = divmod(abs(degrees), 1)
    return f"{whole:0{width}.0f}{rest * 60:010.7f},{signs[degrees < 0]}"


def gga(time, where=HOME, quality=1):
    at = f"{minutes(where[0], 2, 'NS')},{minutes(where[1], 3, 'EW')}"
    return sentence(f"GNGGA,{time},{at},{quality},12,0.8,452.0,M,48.0,M,,")


def rmc(time, where=HOME, date="010324"):
    at = f"{minutes(where[0], 2, 'NS')},{minutes(where[1], 3, 'EW')}"
    return sentence(f"GPRMC,{time},A,{at},1.9,90.0,{date},,,A")


def nmea(home=HOME, count=20):
    times = [(f"1200{t:02}.00", place(t, home)) for t in range(count)]
    return "".join(gga(*each) + rmc(*each) for each in times)


def gpx(home=HOME, count=20):
    points = "".join(
        '<trkpt lat="{:.9f}" lon="{:.9f}"><ele>500</ele>'.format(*place(t, home))
        + f"<time>2024-03-01T13:00:{t:02}+01:00</time></trkpt>\n"
        for t in range(count)
    )
    return f'<?xml version="1.0"?>\n<gpx version="1.1"><trk><trkseg>\n{points}</trkseg></trk></gpx>'


def pos(home=HOME, count=20):
    rows = "".join(
        "2024/03/01 12:00:{:06.3f} {:.9f} {:.9f} {:.4f}".format(t + 18, *place(t, home))
        + " 1 12 0.01 0.02 0.03 -0.005 0 0\n"
        for t in range(count)
    )
    return (
        f"% program : RTKPOST\n%  GPST latitude(deg) longitude(deg) height(m) Q ns {SIGMAS}\n{rows}"
    )


def only(folder, content, name="log"):
    found, said = read(save(folder, name, content))
    return found["/log"], said


@pytest.mark.parametrize("home", [HOME, SOUTH_WEST])
@pytest.mark.parametrize("write", [nmea, gpx, pos])
def test_each_format_gives_the_circle_in_utc_whatever_its_name(tmp_path, write, home):
    messages, _ = only(tmp_path, write(home))
    assert [seconds(fix) - NOON for fix in messages] == list(range(20))
    got = np.array([(fix.latitude, fix.longitude, fix.altitude) for fix in messages])
    assert got[:, :2] == pytest.approx(np.array([place(t, home)[:2] for t in range(20)]), abs=1e-8)
    assert got[:, 2] == pytest.approx(500, abs=1e-3)


@pytest.mark.parametrize("write", [nmea, gpx, pos])
def test_each_format_serves_as_truth(tmp_path, capsys, write):
    sensor, truth = save(tmp_path, "gps.csv", fixes()), save(tmp_path, "truth", write())
    _, summary = follow(capsys, sensor, tmp_path / "out", "--truth", truth, "--settle", 5)
    assert summary["position_rmse"] < 0.3 and summary["score"]["matched_share"] == 1


def test_nmea_keeps_quality_noise_and_heading(tmp_path):
    content = (
        gga("235947.00", quality=0)
        + (gga("120000.00", quality=4) + sentence("GNGST,120000.00,1,1,1,0,0.02,0.03,0.05"))
        + sentence("GPHDT,30.0,T")
        + (gga("120001.00", quality=0) + gga("120002.00") + rmc("120002.003"))
    )
    found, said = read(save(tmp_path, "log", content))
    assert [(seconds(m) - NOON, m.status.status) for m in found["/log"]] == [
        (0, 2),
        (1, -1),
        (2, 0),
    ]
    variances = [m.position_covariance[::4].tolist() for m in found["/log"][::2]]
    assert variances == [pytest.approx([9e-4, 4e-4, 25e-4]), pytest.approx([4, 4, 16])]
    assert found["/log/heading"][0].orientation.z == pytest.approx(0.5)  # 60° from east
    assert "1 epochs before its first fix" in said


def test_nmea_passes_midnight_with_or_without_a_date(tmp_path):
    before, after = gga("235959.00"), gga("000000.00")
    messages, said = only(tmp_path, before + after)
    assert list(map(seconds, messages)) == [86_399, 86_400] and "no date" in said
    messages, _ = only(tmp_path, before + after + rmc("000000.00", date="020324"))
    assert [seconds(fix) - NOON for fix in messages] == [43_199, 43_200]


def test_nmea_among_other_bytes_loses_only_its_broken_sentences(tmp_path):
    lines = [f"NMEA,{gga(f'12000{t}.00').strip()},1709294400000\n" for t in range(5)]
    lines[1] = lines[1].replace("4800", "4900")
    messages, said = only(tmp_path, b"\xb5\x62\x01\x07\xff" + "".join(lines).encode()[:-30])
    assert [fix.latitude for fix in messages] == [48] * 3 and "2 sentences" in said


def test_a_cut_gpx_gives_its_whole_points(tmp_path):
    messages, said = only(tmp_path, gpx()[:-60])
    assert len(messages) == 19 and "breaks off" in said


def test_rtklib_covariances_are_east_north_up(tmp_path):
    expected = [[4e-4, -25e-6, 0], [-25e-6, 1e-4, 0], [0, 0, 9e-4]]
    fix = only(tmp_path, pos())[0][0]
    assert fix.position_covariance.reshape(3, 3) == pytest.approx(np.array(expected))


def ecef_row():
    axes = np.array([pymap3d.enu2uvw(*axis, *SOUTH_WEST[:2]) for axis in np.eye(3)])
    covariance = axes.T @ np.diag([4.0, 1, 9]) @ axes
    entries = covariance[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    numbers = [*pymap3d.geodetic2ecef(*SOUTH_WEST), 5, 9, *np.sign(entries) * abs(entries) ** 0.5]
    return " ".join(map(str, numbers))


@pytest.mark.parametrize(
    "content",
    [
        f"% GPST,latitude(deg),longitude(deg),height(m),Q,ns,{SIGMAS.replace(' ', ',')}\n"
        "2303,475218.000,-33.5,-70.25,500,5,9,1,2,3,0,0,0\n",
        f"% JST latitude(d'\") longitude(d'\") height(m) Q ns {SIGMAS}\n"
        "2024/03/01 21:00:00.0 -33 30 00.0 -70 15 00.0 500 5 9 1 2 3 0 0 0\n",
        "% UTC x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m)\n"
        f"2024/03/01 12:00:00.0 {ecef_row()}\n",
    ],
    ids=["week", "minutes", "ecef"],
)
def test_rtklibs_other_forms(tmp_path, content):
    (fix,), _ = only(tmp_path, content)
    assert seconds(fix) == NOON
    assert (fix.latitude, fix.longitude, fix.altitude) == pytest.approx(SOUTH_WEST, abs=1e-6)
    assert fix.position_covariance == pytest.approx(np.diag([4, 1, 9]).ravel(), abs=1e-6)


def test_an_rtklib_baseline_is_a_pose_and_its_velocity_a_twist(tmp_path):
    content = (
        "% UTC e-baseline(m) n-baseline(m) u-baseline(m) Q ns sde(m) sdn(m) sdu(m) "
        "vn(m/s) ve(m/s)\n"
        "2024/03/01 12:00:00.0 1 2 3 1 9 2 1 3 0.5 0.25\n2024/03/01 12:00:01.0 1 2"
    )
    found, said = read(save(tmp_path, "log.pos", content))
    assert (found["/log"][0].pose.pose.position.y, found["/log"][0].pose.covariance[0]) == (2, 4)
    assert found["/log/velocity"][0].twist.linear.x == 0.25 and "from line 3" in said


@pytest.mark.parametrize(("utc", "ahead"), [(1_483_228_799, 17), (1_483_228_800, 18), (1e9, 13)])
def test_gps_time_has_the_leap_seconds_of_its_day(utc, ahead):
    assert to_utc(int(utc + ahead) * 10**9) == int(utc) * 10**9


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a", gga("120000.00", quality=0) * 3, "NMEA, but no .* has a fix"),
        ("a", '<gpx version="1.1"><rte><rtept lat="1" lon="2"/></rte></gpx>', "planned route"),
        ("a", "<gpx >" + "<a>" * 40, "nested deeper than 32"),
        ("a", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx >&a;</gpx>', "entities"),
        ("a.pos", pos().split("\n", 2)[2], "lacks RTKLIB's header"),
        ("a", b"ULog\x01\x12\x35\x01" + bytes(40), "PX4 ULog.*ulog2csv"),
        ("a", b"\xb5\x62\x01\x07\x5c\x00" * 9, "u-blox UBX"),
        ("a", b"\x1f\x8b\x08\x00", "an archive"),
        ("a", b"#ROSBAG V1.2\n", "before 2.0"),
        ("a", "     3.04           OBSERVATION DATA    M   RINEX VERSION / TYPE\n", "RINEX"),
        ("a", '<?xml version="1.0"?>\n<kml></kml>', "KML"),
        ("a", '{"type": "FeatureCollection"}', "GeoJSON"),
        ("a", "# Fix,Provider,Latitude,Longitude,time\nRaw,1,2,3,4,5,6\n", "GnssLogger"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_read_is_named(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path, name, content))


def test_a_gpx_beyond_the_limit_is_refused_unread(tmp_path):
    with save(tmp_path, "a.gpx", gpx()).open("ab") as file:
        file.truncate(gpx_module.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 64 MiB"):
        read(tmp_path / "a.gpx")
