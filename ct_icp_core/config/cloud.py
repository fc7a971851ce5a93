"""Settings for reading clouds."""

from typing import Literal

from ct_icp_core.config.setting import Settings, setting


class CloudSettings(Settings):
    point_times: Literal["auto", "azimuth", "none"] = setting(
        "auto",
        "Where each point's time comes from. auto: the cloud's time field, or what a data set's "
        "format needs. azimuth: its direction, for spinning sensors. none: scans are rigid.",
    )
    time_field: str = setting("", "The cloud's time field. If empty, the usual names are tried.")
    time_unit: Literal["auto", "s", "ms", "us", "ns"] = setting("auto", "The time field's unit.")
    time_reference: Literal["auto", "relative", "absolute", "start", "end"] = setting(
        "auto",
        "How point times relate to the header's stamp. relative: they are offsets from it. "
        "absolute: they are on its clock. start, end: it is the time of the first or last point.",
    )
    sweep_period: float = setting(
        0.1, "The duration of one turn, for times from azimuth.", "s", gt=0, le=1.5
    )
    sweep_clockwise: bool = setting(
        True, "The sensor turns clockwise seen from above, for times from azimuth."
    )
    sweep_start_azimuth: float = setting(
        180.0,
        "Where a turn begins, from +x towards +y, for times from azimuth in clouds that are "
        "stored ring by ring.",
        "deg",
        ge=-360,
        le=360,
    )
