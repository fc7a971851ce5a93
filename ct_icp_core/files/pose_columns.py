"""Which columns of a trajectory file hold what, and in which unit, by their names."""

import re
from typing import NamedTuple

import numpy as np

from ct_icp_core.files.tables import split_unit

SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nsecs", "nanos", "nanosec", "nanoseconds"), 1e-9),
}
METRES_PER = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **{"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "feet": 0.3048},
}
_TIME = re.compile(r"t|ts|secs?|seconds|\w*time|\w*stamps?|times|toa")
_ROTATION = {"q", "quat", "quaternion", "orientation", "ori", "rot", "rotation", "att", "attitude"}
_POSITION = {"p", "t", "pos", "position", "trans", "translation", "loc", "location"}
_OTHER = {
    *("v", "vel", "velocity", "twist", "linear", "angular", "b", "bias", "a", "acc", "accel"),
    *("acceleration", "gyro", "omega", "std", "sd", "sigma", "var", "cov", "covariance", "err"),
    *("error", "speed", "rate", "delta"),
}
_PLACES = {
    **dict.fromkeys(("east", "easting", "e"), "east"),
    **dict.fromkeys(("north", "northing", "n"), "north"),
    **dict.fromkeys(("up", "u", "alt", "altitude", "height", "h", "elevation"), "up"),
    **dict.fromkeys(("down", "d"), "down"),
    **dict.fromkeys(("lat", "latitude"), "latitude"),
    **dict.fromkeys(("lon", "lng", "long", "longitude"), "longitude"),
}
_POSITIONS = (
    ("x", "y", "z"),
    ("east", "north", "up"),
    ("east", "north", "z"),
    ("north", "east", "down"),
    ("x", "y", "up"),
    ("latitude", "longitude", "up"),
)
_QUATERNIONS = (("qx", "qy", "qz", "qw"), ("q1", "q2", "q3", "q0"), ("q1", "q2", "q3", "q4"))
_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990_14e-3
"""Of WGS 84."""


class Column(NamedTuple):
    role: str
    unit: str = ""
    rank: int = 0
    """Of several columns with one role, the highest is meant."""


def pose_columns(header: list[str]) -> list[int]:
    """The time's one or two columns, the position's, and the quaternion's if there is one.

    Empty unless the header names the time and the position, and all or none of a quaternion.
    """
    columns = describe(header)

    def find(*roles: str) -> list[int]:
        found = []
        for role in roles:
            rank = max((c.rank for c in columns if c.role == role), default=0)
            best = [n for n, c in enumerate(columns) if (c.role, c.rank) == (role, rank)]
            if len(best) != 1:
                return []
            found += best
        return found

    time = find("time") or find("nanoseconds")
    if time and SECONDS_PER.get(columns[time[0]].unit or "s") == 1.0:
        time = find("time", "nanoseconds") or time
    position = next(filter(None, (find(*roles) for roles in _POSITIONS)), [])
    quaternion = next(filter(None, (find(*roles) for roles in _QUATERNIONS)), [])
    # Eight columns whose last four have strange names are still TUM's.
    like_tum = len(header) == 8 and time + position == [0, 1, 2, 3] and not _any_known(header[4:])
    unclear = not quaternion and (like_tum or any(c.role == "qw" for c in columns))
    return time + position + quaternion if time and position and not unclear else []


def describe(header: list[str]) -> list[Column]:
    columns = [_column(name) for name in header]
    roles = [column.role for column in columns]
    # A bare "w x y z" or "x y z w", after the position's own "x y z".
    for start in reversed(range(len(roles) - 3)):
        block = roles[start : start + 4]
        if "".join(block) in ("qwxyz", "xyzqw") and roles.count("x") > 1 and "qx" not in roles:
            for index in range(start, start + 4):
                columns[index] = Column("q" + roles[index][-1])
            break
    return columns


def earth_centred(places: np.ndarray) -> np.ndarray:
    """Metres, from rows of latitude and longitude in degrees, and height."""
    latitude, longitude = np.radians(places[:, :2]).T
    radius = _EQUATOR / np.sqrt(1.0 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    out = (radius + places[:, 2]) * np.cos(latitude)
    north = (radius * (1.0 - _ECCENTRICITY_SQUARED) + places[:, 2]) * np.sin(latitude)
    return np.column_stack([out * np.cos(longitude), out * np.sin(longitude), north])


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name)


def _any_known(names: list[str]) -> bool:
    known = _OTHER | {"roll", "pitch", "yaw", "heading", "status", "quality", "fix", "vx", "sats"}
    return any(known.intersection(_words(name)) for name in names if len(name) > 1)


def _column(text: str) -> Column:
    name, unit = split_unit(text)
    words = _words(name)
    if len(words) > 1 and not unit and words[-1] in (*SECONDS_PER, *METRES_PER, "deg"):
        unit = words.pop()
    if not words:
        return Column("")
    *before, last = words
    # Written as one word: qx, tx, posx, quatw.
    joined = re.fullmatch(r"([a-z]+)([xyzw0-4])", last)
    if joined and joined[1] in _ROTATION | _POSITION:
        before, last = [*before, joined[1]], joined[2]
    elif len(before) == 1 and before[0] in "xyzw" and last in _ROTATION | _POSITION:
        before, last = [last], before[0]

    if any(map(_TIME.fullmatch, words)) and last not in "xyzw" and not _OTHER & {*words}:
        nano = SECONDS_PER.get(unit) == 1e-9 and unit != "ns" and "stamp" in words
        # A message's own stamp is nearer the truth than the time at which it was recorded.
        rank = 2 * ("stamp" in words) + (len(words) == 1)
        return Column("nanoseconds" if nano else "time", unit or "us" * (last == "utime"), rank)
    if not before and SECONDS_PER.get(last) == 1e-9:
        return Column("nanoseconds", last)
    # EuRoC names its frames after the quantity, as in p_RS_R_x and b_w_RS_S_x.
    hints = {before[0]} if before and before[0] in ("p", "q") else {*before}
    if hints & _OTHER:
        return Column("")
    if last in "xyzw01234" and (hints & _ROTATION or last == "w"):
        return Column(f"q{last}", unit, len(hints & {"q", "quat", "quaternion", "orientation"}))
    if last in ("x", "y", "z"):
        return Column(last, unit, 2 if hints & _POSITION else int(not before))
    return Column(_PLACES.get(last, ""), unit, int(not before))
