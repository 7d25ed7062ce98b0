"""NMEA, GPX and RTKLIB files, and the formats that are only named."""

import numpy as np
import pymap3d
import pytest
from input_helpers import HOME, NOON, fixes, follow, place, read, save, seconds, sentence, xyz

from transfer_estimation.errors import InputError
from transfer_estimation.offline.tracks import gpx_points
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
    assert headings(found) == {0: 30}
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
    assert found["/log/velocity"][0].twist.twist.linear.x == 0.25 and "from line 3" in said


@pytest.mark.parametrize(("utc", "ahead"), [(1_483_228_799, 17), (1_483_228_800, 18), (1e9, 13)])
def test_gps_time_has_the_leap_seconds_of_its_day(utc, ahead):
    assert to_utc(int(utc + ahead) * 10**9) == int(utc) * 10**9


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a", gga("120000.00", quality=0) * 3, "NMEA, but no .* has a fix"),
        ("a", '<gpx version="1.1"><rte><rtept lat="1" lon="2"/></rte></gpx>', "planned route"),
        ("a", "<gpx >" + "<a>" * 40, "nested deeper than 32"),
        ("a", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx >&a;</gpx>', "DOCTYPE"),
        ("a", '<!DOCTYPE gpx [<!ATTLIST a b CDATA "c">]><gpx ><a/></gpx>', "DOCTYPE"),
        ("a", gpx().replace('lat="48.', 'lat="48,').replace('lat="47.', 'lat="47,'), "lat and lon"),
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
        file.truncate(gpx_points.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 64 MiB"):
        read(tmp_path / "a.gpx")


def test_a_gpx_of_very_many_elements_or_one_endless_tag_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="tag longer than 1 MiB"):
        read(save(tmp_path, "a.gpx", "<gpx " + 'a="" ' * 500_000))
    monkeypatch.setattr(gpx_points, "MOST_ELEMENTS", 1000)
    with pytest.raises(InputError, match="over 1000 elements"):
        read(save(tmp_path, "a.gpx", gpx().replace("</trkseg>", "<a/>" * 1000 + "</trkseg>")))


def statuses(messages):
    return [fix.status.status for fix in messages]


@pytest.mark.parametrize("form", ["GPRMC,{},A,{},1.9,90.0,010324,,,{},V", "GNGLL,{1},{0},A,{2}"])
def test_nmeas_mode_letter_says_whether_a_position_was_measured(tmp_path, form):
    modes = ["A", "E", "D", "M", "R", "N", "F", ""]
    content = "".join(
        sentence(form.format(f"12000{t}", "4800.0,N,01100.0,E", mode))
        for t, mode in enumerate(modes)
    )
    assert statuses(only(tmp_path, content)[0]) == [0, -1, 1, -1, 2, -1, 2, 0]


def test_rmcs_dead_reckoning_overrules_a_gga_that_claims_a_fix(tmp_path):
    estimated = sentence("GPRMC,120001.00,A,4800.0,N,01100.0,E,1.9,90.0,010324,,,E")
    assert statuses(only(tmp_path, nmea(count=1) + estimated + gga("120001.00"))[0]) == [0, -1]


def headings(found):
    """By second, in degrees from north."""
    yaws = ((m, 2 * np.arctan2(m.orientation.z, m.orientation.w)) for m in found["/log/heading"])
    return {seconds(m) - NOON: round(90 - np.degrees(yaw)) % 360 for m, yaw in yaws}


@pytest.mark.parametrize("order", ["HGR", "GHR", "GRH", "HRG", "hHGR", "GRHh"])
@pytest.mark.parametrize("form", ["GPHDT,{},T", "GNTHS,{},A"])
def test_a_heading_joins_its_own_epoch_in_any_order(tmp_path, order, form):
    def epoch(t):
        time, heading = f"12000{t}.00", sentence(form.format(10 * t))
        parts = {"G": gga(time), "R": rmc(time), "H": heading, "h": sentence(form.format(77))}
        return "".join(parts[letter] for letter in order)

    found, said = read(save(tmp_path, "log", "".join(map(epoch, range(4)))))
    assert headings(found) == {0: 0, 1: 10, 2: 20, 3: 30}
    assert ("starts with a heading" in said) == (order[0] in "hH")


def test_a_log_cut_just_before_a_heading_keeps_the_usual_order_and_says_so(tmp_path):
    epochs = (rmc(f"12000{t}.00") + sentence(f"GPHDT,{10 * t},T") for t in range(3))
    found, said = read(save(tmp_path, "log", sentence("GPHDT,350,T") + "".join(epochs)))
    assert headings(found) == {0: 0, 1: 10, 2: 20} and "starts and ends with a heading" in said


def test_headings_that_were_not_measured_are_counted(tmp_path):
    epochs = (rmc(f"12000{t}.00") + sentence(f"GNTHS,5,{mode}") for t, mode in enumerate("AVEM"))
    found, said = read(save(tmp_path, "log", "".join(epochs)))
    assert headings(found) == {0: 5} and "3 headings" in said


def test_heights_are_above_the_ellipsoid_where_the_geoid_is_given(tmp_path):
    content = gpx().replace("<ele>500</ele>", "<ele>530</ele><geoidheight>-30</geoidheight>")
    messages, said = only(tmp_path, content.replace("<geoidheight>-30</geoidheight>", "", 3))
    assert {fix.altitude for fix in messages} == {500} and "sea level" not in said
    no_geoid = sentence("GNGGA,120001.00,4800.0,N,01100.0,E,1,12,0.8,452.0,M,,M,,")
    messages, said = only(tmp_path, nmea(count=1) + no_geoid)
    assert {fix.altitude for fix in messages} == {500} and "sea level" not in said


@pytest.mark.parametrize(
    "content",
    [
        gpx(),
        "% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n" + pos(),
        sentence("GNGGA,120001.00,4800.0,N,01100.0,E,1,12,0.8,500.0,M,,M,,"),
    ],
    ids=["gpx", "rtklib", "nmea"],
)
def test_heights_above_sea_level_get_a_notice(tmp_path, content):
    messages, said = only(tmp_path, content)
    assert messages[0].altitude == 500 and "above sea level" in said


@pytest.mark.parametrize(
    ("creator", "noise", "sigma"),
    [
        ("OsmAnd~ 5.0", "<hdop>8</hdop>", 8),
        ("Locus Map, Android", "<hdop>8</hdop>", 8),
        ("eTrex", "<hdop>8</hdop>", 20),
        ("x", "<extensions><o:accuracy_horizontal>4</o:accuracy_horizontal></extensions>", 4),
    ],
)
def test_gpx_noise_is_in_metres_where_the_app_writes_it_so(tmp_path, creator, noise, sigma):
    content = gpx().replace("<gpx ", f'<gpx creator="{creator}" ')
    messages, _ = only(tmp_path, content.replace("</trkpt>", noise + "</trkpt>"))
    assert {fix.position_covariance[0] for fix in messages} == {sigma**2}


def test_gpx_fix_types_in_any_case_and_fields_that_are_not_read_do_no_harm(tmp_path):
    content = gpx(count=4)
    for fix in ("3D", "None", "2D", "rtk"):
        more = f"<fix>{fix}</fix><sat>n/a</sat><extensions><time>5</time></extensions>"
        content = content.replace("</time></trkpt>", f"</time>{more}</trkpt>", 1)
    messages, _ = only(tmp_path, content)
    assert statuses(messages) == [0, -1, 0, 0]
    assert [np.isnan(fix.altitude) for fix in messages] == [False, False, True, False]


@pytest.mark.parametrize("between", ["</trkseg></trk><trk><trkseg>", "</trkseg><trkseg>"])
def test_gpx_tracks_are_joined_unless_they_overlap_in_time(tmp_path, between):
    head, one, tail = (lines := gpx().splitlines())[:2], lines[2:-1], lines[-1]
    other = gpx(SOUTH_WEST).splitlines()[2:-1]
    found, said = read(save(tmp_path, "log", "".join([*head, *one[9:], between, *one[:9], tail])))
    assert [seconds(fix) - NOON for fix in found.pop("/log")] == list(range(20)) and not found
    found, said = read(save(tmp_path, "log", "".join([*head, *one, between, *other[15:], tail])))
    assert {topic: {round(fix.latitude) for fix in found[topic]} for topic in found} == {
        "/log": {48},
        "/log/track_2": {-33},
    }
    assert "2 tracks that overlap" in said and "sorted" not in said


def signed_roots(covariance):
    entries = covariance[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    return " ".join(f"{each:.5f}" for each in np.sign(entries) * abs(entries) ** 0.5)


@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("form", ["degrees", "minutes", "ecef"])
def test_rtklibs_velocity_and_covariances_with_or_without_a_header(tmp_path, form, has_header):
    noise, velocity = np.array([[4, 0.5, -1], [0.5, 1, 0.25], [-1, 0.25, 9]]), [1, -2, 0.5]
    north_first = np.eye(3)[[1, 0, 2]]
    to_ecef = np.array([pymap3d.enu2uvw(*axis, *SOUTH_WEST[:2]) for axis in np.eye(3)]).T
    rest = "age(s) ratio vn(m/s) ve(m/s) vu(m/s) sdvn sdve sdvu sdvne sdveu sdvun"
    turn, position, titles = {
        "degrees": (
            north_first,
            "-33.500000000 -70.250000000 500.0000",
            f"latitude(deg) longitude(deg) height(m) Q ns {SIGMAS} {rest}",
        ),
        "minutes": (  # RTKLIB itself writes sdue over sdun here
            north_first,
            "-33 30 00.00000 -70 15 00.00000 500.0000",
            f"latitude(d'\") longitude(d'\") height(m) Q ns {SIGMAS[:-7]}sdue(m) {rest}",
        ),
        "ecef": (
            to_ecef,
            "{:.4f} {:.4f} {:.4f}".format(*pymap3d.geodetic2ecef(*SOUTH_WEST)),
            "x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m) "
            "age(s) ratio vx(m/s) vy(m/s) vz(m/s) sdvx sdvy sdvz sdvxy sdvyz sdvzx",
        ),
    }[form]
    speeds, turned = " ".join(f"{each:.5f}" for each in turn @ velocity), turn @ noise @ turn.T
    row = f"{position} 5 9 {signed_roots(turned)} 0.00 0.0 {speeds} {signed_roots(turned / 100)}"
    content = f"% GPST {titles}\n" * has_header + f"2303 475218.000 {row}\n"
    found, said = read(save(tmp_path, "log", content))
    (fix,), (moving,) = found["/log"], found["/log/velocity"]
    assert seconds(fix) == NOON and ("no header" in said) != has_header
    assert (fix.latitude, fix.longitude, fix.altitude) == pytest.approx(SOUTH_WEST, abs=1e-4)
    assert fix.position_covariance == pytest.approx(noise.ravel(), abs=1e-3)
    assert xyz(moving.twist.twist.linear) == pytest.approx(velocity, abs=1e-4)
    assert moving.twist.covariance.reshape(6, 6)[:3, :3] == pytest.approx(noise / 100, abs=1e-5)


@pytest.mark.parametrize("has_header", [True, False])
def test_rtklib_without_sigmas_has_unknown_noise(tmp_path, has_header):
    content = pos().replace(f" {SIGMAS}", "").replace(" 0.01 0.02 0.03 -0.005 0 0", "")
    messages, _ = only(tmp_path, content if has_header else content.split("\n", 2)[2])
    assert len(messages) == 20 and {fix.position_covariance_type for fix in messages} == {0}


def test_a_baseline_with_no_header_and_a_cut_first_line_keeps_only_its_solutions(tmp_path):
    rows = (f"2024/03/01 12:00:2{q}.000 1.0000 2.0000 3.0000 {q} 9\n" for q in (0, 1, 7))
    (pose,), said = only(tmp_path, "00 1 9\n" + "".join(rows))
    assert xyz(pose.pose.pose.position) == (1, 2, 3)
    assert "2 rows with no solution" in said and "1 lines that do not fit" in said
