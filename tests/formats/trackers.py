"""Writes sentences as trackers do, independently of the readers."""

from datetime import UTC, datetime


def checksum(text):
    total = 0
    for letter in text:
        total ^= ord(letter)
    return f"{total:02X}"


def nmea(body):
    return f"${body}*{checksum(body)}\r\n".encode()


def taip(body, unit=None):
    covered = f">{body}{f';ID={unit}' if unit else ''};*"
    return f"{covered}{checksum(covered)}<".encode()


def _point(lat, lon):
    def angle(value, width):
        degrees, minutes = divmod(round(abs(value) * 60, 5), 60)
        return f"{degrees:0{width}.0f}{minutes:08.5f}"

    return f"{angle(lat, 2)},{'NS'[lat < 0]},{angle(lon, 3)},{'EW'[lon < 0]}"


def rmc(time, lat, lon, speed_kmh=37.04, heading=90.0, status="A", talker="GP", mode="A"):
    moment = datetime.fromtimestamp(time, UTC)
    motion = f"{speed_kmh / 1.852:.2f},{heading:.1f}"
    fix = f"{status},{_point(lat, lon)},{motion}"
    return nmea(f"{talker}RMC,{moment:%H%M%S}.00,{fix},{moment:%d%m%y},,,{mode}")


def gga(time, lat, lon, quality=1):
    moment = datetime.fromtimestamp(time, UTC)
    return nmea(f"GNGGA,{moment:%H%M%S}.000,{_point(lat, lon)},{quality},09,0.9,545.4,M,46.9,M,,")


def pv(time, lat, lon, unit=None, source_and_age="12", speed_kmh=32.2, heading=90):
    point = f"{round(lat * 1e5):+08d}{round(lon * 1e5):+09d}"
    motion = f"{speed_kmh / 1.609344:03.0f}{heading:03.0f}"
    return taip(f"RPV{int(time % 86_400):05d}{point}{motion}{source_and_age}", unit)
