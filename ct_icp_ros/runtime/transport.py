"""Fast DDS settings under which large best-effort clouds arrive.

On one host a driver sends through its own shared-memory segment, which is smaller than one large
cloud and which a subscriber cannot enlarge. So we offer senders UDP addresses alone, behind
a deep socket buffer. What we publish still travels by shared memory.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from tempfile import NamedTemporaryFile

WANTED_BUFFER = 32 * 2**20
LARGE_CLOUD_BYTES = 128 * 1024 * 48

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_PROFILE_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_USER_VARIABLES = (
    *_PROFILE_VARIABLES,
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
)

_LOCALHOST_ONLY, _RANGE, _PEERS = (
    "ROS_LOCALHOST_ONLY",
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_STATIC_PEERS",
)
_HEEDED = {
    "humble": (_LOCALHOST_ONLY,),
    "iron": (_LOCALHOST_ONLY, _RANGE, _PEERS),
    "jazzy": (_LOCALHOST_ONLY, _RANGE, _PEERS),
    # The wheels run beside nodes of any distribution.
    "": (_LOCALHOST_ONLY, _RANGE, _PEERS),
}
"""The discovery variables that each ROS_DISTRO reads. From Kilted on, the first is gone."""

_PROFILE = """\
<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
      <receiveBufferSize>{buffer}</receiveBufferSize>
      {interfaces}
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>shm</transport_id>
      <type>SHM</type>
      <segment_size>8388608</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="ct_icp" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>udp</transport_id>
        <transport_id>shm</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>
      {discovery}
    </rtps>
  </participant>
</profiles>
"""

_LOOPBACK_INTERFACE = """\
<maxInitialPeersRange>32</maxInitialPeersRange>
<interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>"""

_LOOPBACK_DISCOVERY = """\
<builtin>
  <metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>
  <initialPeersList>
    <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
  </initialPeersList>
</builtin>"""

_applied = False


def receive_buffer_limit() -> int:
    """The largest socket buffer that the kernel grants, in bytes."""
    try:
        return int(Path("/proc/sys/net/core/rmem_max").read_text())
    except (OSError, ValueError):
        return WANTED_BUFFER


def buffer_advice(cloud_bytes: int, limit: int) -> str:
    """What to do if best-effort clouds of this size can overflow the buffer; else empty."""
    # Linux doubles the size that it grants.
    if cloud_bytes <= 2 * limit:
        return ""
    return (
        f"best-effort clouds over {2 * limit / 1e6:.1f} MB get lost with this net.core.rmem_max; "
        f"run `sudo sysctl -w net.core.rmem_max={WANTED_BUFFER}` and restart this node"
    )


def silence_advice() -> str:
    """What to do if a best-effort publisher is there, but none of its clouds arrive."""
    advice = buffer_advice(LARGE_CLOUD_BYTES, receive_buffer_limit())
    if profile_was_applied():
        return advice
    return (
        "your own DDS set-up is in force, and large best-effort clouds need a socket receive "
        f"buffer of {WANTED_BUFFER} bytes in it{f'; {advice}' if advice else ''}"
    )


def profile_was_applied() -> bool:
    """Whether this process started ROS with our profile, rather than with the user's set-up."""
    return _applied


def profile_for(environment: Mapping[str, str]) -> tuple[str, dict[str, str]] | None:
    """Our XML profile and the variables that go with it; None where the user has set up DDS."""
    heeded = _HEEDED.get(environment.get("ROS_DISTRO", ""), (_RANGE, _PEERS))
    asked = {name: environment[name] for name in heeded if environment.get(name)}
    if (
        any(environment.get(name) for name in _USER_VARIABLES)
        or any(Path(name).exists() for name in _PROFILE_FILES)
        or "fastrtps" not in (environment.get("RMW_IMPLEMENTATION") or "fastrtps")
        or _PEERS in asked
        or asked.get(_RANGE) not in (None, "SUBNET", "LOCALHOST", "SYSTEM_DEFAULT")
    ):
        return None
    buffer = min(WANTED_BUFFER, receive_buffer_limit())
    if asked.get(_RANGE) != "LOCALHOST" and asked.get(_LOCALHOST_ONLY) != "1":
        return _PROFILE.format(buffer=buffer, interfaces="", discovery=""), {}
    # ROS keeps to localhost by adding transports with small buffers. The profile does it instead,
    # and finds its peers as ROS would: Humble's announce themselves by multicast alone.
    discovery = _LOOPBACK_DISCOVERY if _RANGE in heeded else ""
    xml = _PROFILE.format(buffer=buffer, interfaces=_LOOPBACK_INTERFACE, discovery=discovery)
    # Empty counts as unset, whereas "0" would set off a warning that the variable is deprecated.
    return xml, {_RANGE: "SYSTEM_DEFAULT", _LOCALHOST_ONLY: ""}


def _profile_variable() -> str:
    """Fast DDS 3, which came with rclpy 9, renamed the variable and warns of the old name."""
    current, former = _PROFILE_VARIABLES
    try:
        return current if int(version("rclpy").split(".")[0]) >= 9 else former
    except PackageNotFoundError:
        return former


@contextmanager
def large_cloud_transport() -> Iterator[None]:
    """Initialise ROS and create the first node inside this block."""
    from rclpy.utilities import get_rmw_implementation_identifier

    global _applied
    profile = profile_for({**os.environ, "RMW_IMPLEMENTATION": get_rmw_implementation_identifier()})
    _applied = profile is not None
    if profile is None:
        yield
        return
    xml, variables = profile
    before = dict(os.environ)
    with NamedTemporaryFile("w", prefix="ct_icp_", suffix=".xml") as file:
        file.write(xml)
        file.flush()
        os.environ.update(variables, **{_profile_variable(): file.name})
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)
