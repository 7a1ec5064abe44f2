"""Small flight logs and receivers' files, written from the formats' own descriptions."""

import math
import struct
from datetime import datetime, timezone
from functools import reduce
from operator import xor

from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu

START = 1_700_000_000  # 2023-11-14 22:13:20 UTC
POS_HEADER = (
    "%  GPST  latitude(deg) longitude(deg)  height(m)  Q  ns  sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m)\n"
)


def readings(log):
    return [measurement for _, measurement in log.records()]


def ulog(messages, parameters=None):
    """Each message is a topic, an instance and its fields. A dictionary is a nested message."""
    formats, keys, data = {}, {}, []

    def framed(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    def packed(name, fields):
        declared, body = "", b""
        for field, value in fields.items():
            if isinstance(value, dict):
                kind, part = f"{field}_type", packed(f"{field}_type", value)
            elif isinstance(value, list):
                kind, part = "double[3]", struct.pack("<3d", *value)
            else:
                whole = ("uint64_t", "<Q") if field in ("timestamp", "time_utc_usec") else ("int32_t", "<i")
                kind, code = ("double", "<d") if isinstance(value, float) else whole
                part = struct.pack(code, value)
            declared, body = f"{declared}{kind} {field};", body + part
        formats[name] = framed("F", f"{name}:{declared}".encode())
        return body

    for name, instance, fields in messages:
        if (name, instance) not in keys:
            keys[name, instance] = len(keys)
            data.append(framed("A", struct.pack("<BH", instance, len(keys) - 1) + name.encode()))
        data.append(framed("D", struct.pack("<H", keys[name, instance]) + packed(name, fields)))
    stated = [
        framed("P", bytes([len(name) + 6]) + f"float {name}".encode() + struct.pack("<f", value))
        for name, value in (parameters or {}).items()
    ]
    return b"".join([b"ULog\x01\x12\x35\x01" + bytes(8), *formats.values(), *stated, *data])


def dataflash(formats, messages):
    """`formats` gives each name its codes and labels. A message is a name and its raw values."""
    codes = str.maketrans(
        {"c": "h", "C": "H", "e": "i", "E": "I", "L": "i", "n": "4s", "N": "16s", "Z": "64s"}
    )
    formats = {
        "FMT": ("BBnNZ", "Type,Length,Name,Format,Columns"),
        "PARM": ("QNf", "TimeUS,Name,Value"),
        **formats,
    }
    keys = {name: key for key, name in enumerate(formats, 128)}
    layouts = {name: struct.Struct("<" + each.translate(codes)) for name, (each, _) in formats.items()}
    definitions = [
        ("FMT", keys[name], layouts[name].size + 3, name.encode(), each.encode(), labels.encode())
        for name, (each, labels) in formats.items()
    ]
    return b"".join(
        b"\xa3\x95" + bytes([keys[name]]) + layouts[name].pack(*values)
        for name, *values in (*definitions, *messages)
    )


def nmea(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)


def drive(seconds):
    """Steadily north, with values that every format holds exactly. The IMU has 8 Hz, the fixes 1 Hz."""
    for k in range(8 * seconds):
        t = 10 + k / 8
        yield Imu(t=t, force=(k % 3 / 64, 0.0, 9.8125), rate=(0.0, k % 2 / 1024, 0.0))
        if k % 8 == 0:
            yield Fix(t=t, lat=(480_000_000 + 1000 * (k // 8)) / 1e7, lon=11.25, alt=500.0)
            yield GnssVelocity(t=t, velocity=(0.0, 11.125, math.nan))


def _as_ulog(found):
    for each in found:
        stamp = {"timestamp": round(each.t * 1e6)}
        if isinstance(each, Imu):
            force, rate = ([x, -y, -z] for x, y, z in (each.force, each.rate))
            fields = {"accelerometer_m_s2": force, "gyro_rad": rate, "accelerometer_timestamp_relative": 0}
            yield "sensor_combined", 0, stamp | fields
        elif isinstance(each, Fix):
            fields = {"latitude": each.lat, "longitude": each.lon, "altitude_msl": each.alt, "fix_type": 3}
            fields |= {"vel_north": 11.125, "vel_east": 0.0, "vel_down": math.nan, "vel_ned_valid": 1}
            fields |= {"time_utc_usec": round((START + each.t) * 1e6)}
            yield "sensor_gnss", 0, stamp | fields | dict.fromkeys(("eph", "epv", "speed_accuracy"), 0.0)


def _as_dataflash(found):
    for each in found:
        if isinstance(each, Imu):
            rate, force = ([x, -y, -z] for x, y, z in (each.rate, each.force))
            yield "IMU", round(each.t * 1e6), *rate, *force
        elif isinstance(each, Fix):
            place = round(each.lat * 1e7), round(each.lon * 1e7), round(each.alt * 100)
            yield "GPS", round(each.t * 1e6), 3, round((252_818 + each.t) * 1e3), 2288, *place, 11.125, 0.0


def _as_nmea(fix):
    time = datetime.fromtimestamp(START + fix.t, timezone.utc)
    place = f"48{(fix.lat - 48) * 60:09.6f},N,01115.000,E"
    return nmea(
        f"GPGGA,{time:%H%M%S},{place},1,9,1.0,450.0,M,50.0,M,,",
        f"GPRMC,{time:%H%M%S},A,{place},{11.125 * 3600 / 1852!r},0.0,{time:%d%m%y},,",
    )


def _as_pos(fix):
    time = datetime.fromtimestamp(START + fix.t + 18, timezone.utc)
    return f"{time:%Y/%m/%d %H:%M:%S}.000  {fix.lat:.9f} {fix.lon:.9f} {fix.alt:.4f}  5  9  0 0 0 0 0 0\n"


def _as_row(each):
    if isinstance(each, Imu):
        return f"{each.t},{','.join(map(str, (*each.force, *each.rate)))},,,,,\n"
    return f"{each.t},,,,,,,{each.lat},{each.lon},{each.alt},0,11.125\n" if isinstance(each, Fix) else ""


def drive_as(kind, seconds, parameters=None):
    """The bytes of `drive` in one format. NMEA and RTKLIB hold no IMU, and their clock starts at START."""
    found = list(drive(seconds))
    fixes = [each for each in found if isinstance(each, Fix)]
    if kind == "ulg":
        return ulog(_as_ulog(found), parameters)
    if kind == "bin":
        formats = {"IMU": ("Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ")}
        formats |= {"GPS": ("QBIHLLeff", "TimeUS,Status,GMS,GWk,Lat,Lng,Alt,Spd,GCrs")}
        return dataflash(formats, _as_dataflash(found))
    if kind == "nmea":
        return "".join(map(_as_nmea, fixes)).encode()
    if kind == "pos":
        return (POS_HEADER + "".join(map(_as_pos, fixes))).encode()
    return ("t,ax,ay,az,gx,gy,gz,lat,lon,alt,ve,vn\n" + "".join(map(_as_row, found))).encode()
