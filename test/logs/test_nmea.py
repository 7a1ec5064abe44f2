import gzip
import math
import random

import pytest

from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.measurements import Fix, GnssVelocity
from support.log_files import drive_as, nmea, readings

PLACE = "4830.000,S,01115.000,W"
NEW_YEAR = 1_704_067_200  # 2024-01-01 00:00 UTC
CLEAN = drive_as("nmea", 20)


def gga(time, quality=1):
    return f"GPGGA,{time},{PLACE},{quality},9,1.0,450.0,M,50.0,M,,"


def rmc(time, date, motion="10.0,90.0", status="A"):
    return f"GPRMC,{time},{status},{PLACE},{motion},{date},,"


def fixes(log):
    return [each for each in readings(log) if isinstance(each, Fix)]


@pytest.mark.parametrize("talker", ["GP", "GN", "BD", "IN"])
def test_makes_one_fix_velocity_and_heading_of_an_epoch_s_sentences(log_of, talker):
    bodies = gga("000001.25"), rmc("000001.25", "010124"), "GPGST,000001.25,1,1,1,0,2,3,4", "GPHDT,30.0,T"
    log = log_of(nmea(*(talker + body[2:] for body in bodies)))
    fix, velocity = (each for each in readings(log) if isinstance(each, Fix | GnssVelocity))
    assert fix == Fix(NEW_YEAR + 1.25, -48.5, -11.25, 500.0, (9, 0, 0, 0, 4, 0, 0, 0, 16))
    assert velocity.velocity == pytest.approx((5.14444, 0, math.nan), abs=1e-5, nan_ok=True)
    assert next((log.spare | log.sources)["heading"].read()).yaw == pytest.approx(math.radians(60))


def test_takes_the_velocity_from_vtg_and_the_date_from_zda(log_of):
    log = log_of(nmea(gga("000001"), "GPVTG,180.0,T,,M,3.6,N,6.7,K", "GPZDA,000001,01,01,2024,,"))
    fix, velocity = readings(log)
    assert (fix.t, *velocity.velocity[:2]) == pytest.approx((NEW_YEAR + 1, 0, -1.852), rel=0, abs=1e-9)


@pytest.mark.parametrize("dated", [("235959", "311223"), ("000001", "010124")])
def test_time_goes_on_through_midnight(log_of, dated):
    bodies = []
    for time in ("235958", "235959", "000000", "000001"):
        bodies += [gga(time), rmc(*dated)] if time == dated[0] else [gga(time)]
    assert [fix.t - NEW_YEAR for fix in fixes(log_of(nmea(*bodies)))] == [-2, -1, 0, 1]


def test_with_no_date_it_counts_from_the_first_midnight_and_says_so(log_of):
    log = log_of(nmea(gga("235959"), gga("000000")))
    assert [fix.t for fix in fixes(log)] == [86_399, 86_400]
    assert "has no date" in log.choices[0]


def test_the_clock_of_a_receiver_with_no_fix_is_not_believed(log_of):
    bodies = rmc("120000", "060180", status="V"), rmc("000001", "010124"), rmc("000002", "220899", status="V")
    assert [(fix.t - NEW_YEAR, fix.valid) for fix in fixes(log_of(nmea(*bodies)))] == [(1, True), (2, False)]


def test_dead_reckoning_is_no_fix_and_a_2d_fix_has_no_height(log_of):
    flat, reckoned = fixes(log_of(nmea(gga("000001"), "GPGSA,A,2,1,2,3,,,,,,,,,,1,1,1", gga("000002", 6))))
    assert (flat.valid, math.isnan(flat.alt), reckoned.valid) == (True, True, False)


def test_a_blank_course_is_a_velocity_only_at_rest(log_of):
    found = readings(log_of(nmea(rmc("000001", "010124", "0.05,"), rmc("000002", "010124", "9.0,"))))
    assert [each.velocity[:2] for each in found if isinstance(each, GnssVelocity)] == [(0, 0)]


def test_skips_a_sentence_that_fails_its_checksum(log_of):
    log = log_of(nmea(gga("000001")) + nmea(gga("000002")).replace("4830", "4930") + nmea(gga("000003")))
    assert [fix.t for fix in fixes(log)] == [1, 3]
    assert "1 of 3 sentences are skipped" in log.warnings[0]


def with_noise(data):
    noise = random.Random(1)
    return b"".join(noise.randbytes(noise.randrange(9000)) + line for line in data.splitlines())


SAME = {
    "binary noise": with_noise(CLEAN),
    "gzip": gzip.compress(CLEAN),
    "utf-16": CLEAN.decode().encode("utf-16"),
    "no checksums": b"".join(line[:-3] + b"\n" for line in CLEAN.splitlines()),
    "as Android logs it": b"".join(b"NMEA," + line + b",1581041657000\n" for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_file_s_result(log_of, name):
    log = log_of(SAME[name])
    assert (repr(readings(log)), log.warnings) == (repr(readings(log_of(CLEAN, "clean"))), [])


def test_reads_a_real_receiver_s_file(shared):
    path = shared / "data/other/f9k.nmea"
    found = fixes(open_log(path))
    assert len(found) == path.read_text().count("$GNRMC")
    assert found[0].t == 1_581_041_657  # 2020-02-07 02:14:17
    assert (found[0].lat, found[0].alt) == pytest.approx((37 + 25.58362 / 60, 4.4 - 30.0), abs=1e-9)
