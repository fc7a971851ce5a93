"""The largest input that is accepted. Each limit lies well above real use."""

from ct_icp_core.errors import InputError

MAX_POINTS = 2**23
"""Per cloud, valid or not. A 128 x 4096 scan with two returns has an eighth of this."""
MAX_FIELDS = 256
"""Per point. Drivers publish about ten."""
MAX_COORDINATE = 1e5
"""Metres from the sensor, along each axis. Beyond it, float32 no longer holds centimetres."""
MAX_SWEEP = 30.0
"""Seconds from a scan's first point to its last. A nodding 2D scanner takes a few."""
MAX_TIME = 2.0**33
"""Seconds, either side of zero. ROS stamps end at 2**32."""

MAX_SETTINGS_BYTES = 2**20
MAX_SETTINGS_DEPTH = 32
"""Levels of nesting in a YAML file."""
MAX_SETTINGS_VALUES = 50_000
"""Keys and values in a YAML file, with every alias counted as what it stands for."""

MAX_TABLE_BYTES = 2**28
"""A trajectory file: about two million poses."""
MAX_TABLE_LINES = 2**22
"""Eleven hours of poses at 100 Hz."""
MAX_LINE_LENGTH = 10_000
"""Characters in one line of a trajectory file."""
MAX_POSITION = 1e9
"""Metres from a trajectory's origin, along each axis. Earth-centred coordinates reach 6.4e6."""


def check_cloud_size(points: int, fields: int = 0) -> None:
    """Refuse a cloud by what its header claims, before any memory is taken for it."""
    if points > MAX_POINTS:
        raise InputError(
            f"a cloud of {points:,} points is past the limit of {MAX_POINTS:,}; "
            "give single scans, not a map"
        )
    if fields > MAX_FIELDS:
        raise InputError(
            f"a cloud with {fields:,} fields is past the limit of {MAX_FIELDS}; "
            "keep only x, y, z and the time"
        )
