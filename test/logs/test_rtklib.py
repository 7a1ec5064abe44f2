import pytest

from robust_estimation.errors import InputError
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.measurements import Fix, GnssVelocity
from robust_estimation.navigation.settings import Settings
from support.log_files import POS_HEADER, START, drive_as, readings

REST = "500.0  1  9  2 3 4 -1 0.5 1.5  0.0 9.9  1 2 3  1 1 2 0 0 0\n"
ROW = f"2023/11/14 22:13:38.000  48.5 -0.25 {REST}"
SAME = {
    "GPS time": POS_HEADER + ROW,
    "UTC": POS_HEADER.replace("GPST", "UTC") + ROW.replace(":38", ":20"),
    "JST": POS_HEADER.replace("GPST", "JST") + ROW.replace("14 22:13:38", "15 07:13:20"),
    "weeks": POS_HEADER + f"2288 252818.000 48.5 -0.25 {REST}",
    "commas": (POS_HEADER + f"2288 252818.000 48.5 -0.25 {REST}").replace(" ", ","),
    "minutes and seconds": POS_HEADER.replace("(deg)", "(d'\")")
    + ROW.replace("48.5 -0.25", "48 30 0 -0 15 0"),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_utc_and_east_north_up_from_every_layout(log_of, name):
    assert readings(log_of(SAME[name])) == [
        Fix(START, 48.5, -0.25, 500.0, (9, -1, 0.25, -1, 4, 2.25, 0.25, 2.25, 16)),
        GnssVelocity(START, (2, 1, 3), (1, 0, 0, 0, 1, 0, 0, 0, 4)),
    ]


def test_turns_ecef_into_a_place_on_the_equator(log_of):
    fix, velocity = readings(
        log_of(f"%  UTC  x-ecef(m)\n2023/11/14 22:13:20.0 0 6378237 {REST.replace('500', '0')}")
    )
    assert (fix.lat, fix.lon, fix.alt, *fix.cov[::4]) == pytest.approx((0, 90, 100, 4, 16, 9), abs=1e-6)
    assert velocity.velocity == pytest.approx((-1, 3, 2))


@pytest.mark.parametrize(
    ("gps", "utc"), [("2016/12/31 12:00:17", 1_483_185_600), ("2000/01/01 00:00:13", 946_684_800)]
)
def test_takes_out_the_leap_seconds_of_the_day(log_of, gps, utc):
    assert readings(log_of(f"{POS_HEADER}{gps} 48.5 11 {REST}"))[0].t == utc


REFUSED = {
    ROW: "GPS time or UTC",
    "%  GPST  e-baseline(m)\n" + ROW: "baseline",
    "% (lat/lon/height=Tokyo/ellipsoidal)\n" + POS_HEADER + ROW: "Tokyo",
    POS_HEADER + "".join(ROW.replace(":38", f":{50 - k}") for k in range(20)): "runs backwards",
    POS_HEADER: "no reading",
    POS_HEADER + ROW.replace(".", ","): "line 2 is skipped",
}


@pytest.mark.parametrize("content", REFUSED, ids=REFUSED.values())
def test_names_the_cause_where_it_cannot_be_sure(log_of, content):
    with pytest.raises(InputError, match=REFUSED[content]):
        log_of(content)


@pytest.mark.parametrize("truth", ["pos", "nmea"])
@pytest.mark.parametrize(("kind", "start"), [("nmea", START + 10), ("ulg", 10), ("bin", 10)])
def test_a_truth_is_put_on_the_log_s_clock(log_of, tmp_path, truth, kind, start):
    (tmp_path / "truth").write_bytes(drive_as(truth, 3))
    track = read_track(tmp_path / "truth", log_of(drive_as(kind, 3)))
    assert (track["t"] - start).tolist() == [0, 1, 2]
    assert track["lat"] == pytest.approx([48, 48.0001, 48.0002], abs=1e-9)


def test_a_truth_on_a_flight_log_s_clock_allows_for_the_receiver_s_delay(log_of, tmp_path):
    (tmp_path / "truth").write_bytes(drive_as("pos", 3))
    log = log_of(drive_as("ulg", 3))
    log.complete(Settings({"gnss.delay": 0.25}))
    assert read_track(tmp_path / "truth", log)["t"][0] == read_track("sensor_gnss", log)["t"][0] == 9.75
