import gzip
import math
import re
from datetime import datetime, timedelta, timezone

import pytest

from robust_estimation.errors import InputError
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range, Twist

FIXES = [Fix(1_700_000_000 + k / 4, 48.1234567, -11.25, 1500.125 + k) for k in range(30)]
HEADER = "t,lat,lon,alt\n"


def text(header=HEADER, time=repr, row="{},{},{},{}\n"):
    return header + "".join(row.format(time(fix.t), fix.lat, fix.lon, fix.alt) for fix in FIXES)


def iso(t, hours=0):
    return datetime.fromtimestamp(t, timezone(timedelta(hours=hours))).isoformat()


CLEAN = text()


@pytest.fixture
def read(tmp_path):
    def read_files(gnss=None, **files):
        for name, content in (files | ({} if gnss is None else {"gnss": gnss})).items():
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"{name}.csv").write_bytes(data)
        log = open_log(tmp_path)
        return [measurement for _, measurement in log.records()], log.warnings

    return read_files


SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows code page": text("t,lat (°),lon (°),alt,café\n", row="{},{},{},{},é\n").encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands": text(row='{},{},{},"{:,}"\n'),
    "european thousands": text("t;lat;lon;alt\n", row="{};{};{};{:_}\n").replace(".", ",").replace("_", "."),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "title": "Time and altitude of run 7\nsep=,\nTime,12:00\nSerial,1,2,3\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "comments": "# " + CLEAN + "# the end\n",
    "case and padding": text(" T , Lat,LON ,  Alt\n", row=" {} , {},{} ,{}\n"),
    "quotes": text('"t","lat","lon","alt"\n', row='"{}","{}","{}","{}"\n'),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "other order and columns": text("note,alt,lon,lat,t\n", row='"a,\nb",{3},{2},{1},{0}\n'),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "long names": text("time,latitude,longitude,altitude\n"),
    "our name beside another": text("t,lat,lon,alt,height\n", row="{},{},{},{},0\n"),
    "milliseconds": text("timestamp,lat,lon,alt\n", lambda t: round(t * 1e3)),
    "microseconds": text(time=lambda t: round(t * 1e6)),
    "nanoseconds": text(time=lambda t: round(t * 4) * 250_000_000),
    "iso 8601": text(time=iso),
    "iso 8601 in z": text(time=lambda t: iso(t).replace("+00:00", "Z")),
    "iso 8601 in another zone": text(time=lambda t: iso(t, -5.5)),
    "iso 8601 with no zone": text(time=lambda t: iso(t)[:-6].replace("T", " ")),
    "row of units": text(HEADER + "ms,deg,deg,m\n", lambda t: round(t * 1e3)),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_file_s_result(read, name):
    assert read(SAME[name]) == (FIXES, [])


REFUSED = {
    "": "is empty",
    HEADER: "a header and no rows",
    text("t,lat,alt\n", row="{0},{1},{3}\n"): "no column lon",
    text(""): "no header",
    text("t,lat,lon,alt,ve\n", row="{},{},{},{},1\n"): "no column vn",
    text("time,timestamp,lat,lon,alt\n", row="{0},{0},{1},{2},{3}\n"): "both 'time' and 'timestamp'",
    text("t,lat,lon,alt,lat\n", row="{},{},{},{},0\n"): "both 'lat' and 'lat'",
    text("t,lat,lon,alt (cubits)\n"): "unit in 'alt .cubits.' is not known",
    text(time=lambda t: round((t - FIXES[0].t) * 1e3)): "250 s apart.*t_ms",
    text(time=lambda t: 45000 + t % 100 / 86400): "unit of time is unclear",
    text(time=lambda t: f"01/02/2024 12:00:{t % 60:05.2f}"): "01/02/2024.*year first",
    text(time=lambda t: f"12:00:{t % 60:05.2f}"): "no full date",
    text(time=lambda t: f"{t:.2E}"): "times repeat",
    text(time=lambda t: -t): "oldest first",
    "t;lat;lon;alt\n1;48,123;11,250;500\n": "decimal mark or a thousands mark",
    CLEAN.replace(".", ","): "8 cells and the header has 4",
    "PK\x03\x04 a workbook": "save it as CSV",
}


@pytest.mark.parametrize("content", REFUSED, ids=REFUSED.values())
def test_names_the_cause_where_it_cannot_be_sure(read, content):
    with pytest.raises(InputError, match=f"gnss.csv.*{REFUSED[content]}"):
        read(content)


@pytest.mark.parametrize("cell", ["oops", "", "#VALUE!", "48,1", "48.1.2"])
def test_skips_a_row_with_a_bad_cell_and_gives_its_line(read, cell):
    lines = CLEAN.splitlines()
    lines[4] = lines[4].replace("48.1234567", cell)
    fixes, (warning,) = read("\n".join(lines))
    assert fixes == FIXES[:3] + FIXES[4:]
    assert "gnss.csv line 5 is skipped" in warning


def test_sums_up_many_bad_rows(read):
    fixes, warnings = read(HEADER + "0,,,\n" * 500 + text(""))
    assert fixes == FIXES
    assert len(warnings) == 6
    assert "500 of 530 rows" in warnings[-1]


@pytest.mark.parametrize("cut", [lambda d: gzip.compress(d)[:-60], lambda d: d[:-105] + bytes(100)])
def test_reads_a_cut_file_up_to_its_last_whole_line(read, cut):
    fixes, warnings = read(cut(CLEAN.encode()))
    assert 5 < len(fixes) < len(FIXES)
    assert fixes == FIXES[: len(fixes)]
    assert "cut short" in warnings[0]


def test_converts_the_units_that_a_header_states(read):
    header = "time_ms,ax (g),Accel Y [m/s^2],az_g,gyro_x_deg_s,gy (rad/s),gz [dps]\n"
    ((t, force, rate, *_),), _ = read(imu=header + "1500,2,1,1,180,1,-90\n")
    assert (t, *force, *rate) == pytest.approx((1.5, 19.6133, 1, 9.80665, math.pi, 1, -math.pi / 2))


def test_makes_each_file_s_measurement_and_never_reads_the_truth(read):
    found, _ = read(
        "t,lat,lon,alt,sd_e,sd_n,sd_u,ve,vn\n2,48,11,,1,2,-1,3,4\n",
        imu="t,ax,ay,az,gx,gy,gz\n1,1,2,3,4,5,6\n",
        baro="t,pressure\n3,95000\n",
        range="t,range\n4,inf\n",
        odom="t,speed\n5,7\n",
        truth=CLEAN,
    )
    nan = math.nan
    assert repr(found) == repr(
        [
            Imu(1.0, (1.0, 2.0, 3.0), (4.0, 5.0, 6.0)),
            Fix(2.0, 48.0, 11.0, nan, (1.0, 0.0, 0.0, 0.0, 4.0, 0.0, 0.0, 0.0, -1.0)),
            GnssVelocity(2.0, (3.0, 4.0, nan)),
            Pressure(3.0, 95000.0),
            Range(4.0, math.inf),
            Twist(5.0, (7.0, nan, nan), world=False),
        ]
    )


def test_odometry_in_the_world_frame_is_marked_so(read):
    ((twist,), _) = read(odom="t,ve,vn,vu\n1,2,3,4\n")
    assert (twist.velocity, twist.world) == ((2, 3, 4), True)


def test_refuses_a_plain_and_a_gzipped_file_of_one_sensor(read, tmp_path):
    (tmp_path / "GNSS.csv.gz").write_bytes(SAME["gzip"])
    with pytest.raises(InputError, match="keep one"):
        read(CLEAN)
