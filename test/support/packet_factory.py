"""Packets as the sensors' manuals lay them out, and captures and driver messages that hold them."""

import json
import struct

import numpy as np
from cloud_factory import EPOCH, ROS1, ROS2, header
from rosbags.typesys import get_types_from_msg

VELODYNE_SCAN = "velodyne_msgs/msg/VelodyneScan"
LIVOX = "livox_ros_driver2/msg/CustomMsg"
_DEFINITIONS = {
    "ouster_ros/msg/PacketMsg": "uint8[] buf",
    "velodyne_msgs/msg/VelodynePacket": "builtin_interfaces/Time stamp\nuint8[1206] data",
    VELODYNE_SCAN: "std_msgs/Header header\nVelodynePacket[] packets",
    "livox_ros_driver2/msg/CustomPoint": "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\n"
    "uint8 reflectivity\nuint8 tag\nuint8 line",
    LIVOX: "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\n"
    "uint8[3] rsvd\nCustomPoint[] points",
}
for _store in (ROS1, ROS2):
    for _name, _text in _DEFINITIONS.items():
        _store.register(get_types_from_msg(_text, _name))

VLP16_PERIOD = 24 * 55.296e-6
"""Seconds from one packet to the next."""
VLP16_TURN = 76
OUSTER_TURN, OUSTER_BEAMS = 32, 16


def wall(azimuth):
    """The range in each direction of the sensor's frame, which no turn or mirror leaves alike."""
    return 10.0 + 2.0 * np.cos(azimuth) + np.sin(azimuth)


def assert_on_the_wall(points, tolerance):
    azimuth = np.arctan2(points[:, 1], points[:, 0])
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), wall(azimuth), atol=tolerance)


def _velodyne_blocks(flags, degrees, ranges):
    layout = [("flag", "<u2"), ("azimuth", "<u2"), ("hits", [("range", "<u2"), ("i", "u1")], 32)]
    blocks = np.zeros(12, layout)
    blocks["flag"], blocks["azimuth"] = flags, np.round(degrees * 100) % 36000
    blocks["hits"]["range"], blocks["hits"]["i"] = np.round(ranges / 0.002), 77
    return blocks.tobytes()


def vlp16_packets(count, past_the_hour=100.0):
    """(received, bytes) at 10 Hz. The azimuth counts clockwise from straight ahead."""
    firings = np.arange(24)[:, None] * 55.296e-6 + np.arange(16) * 2.304e-6
    packets = []
    for start in np.arange(count) * VLP16_PERIOD:
        degrees = (3600.0 * (start + firings)).reshape(12, 32)
        data = _velodyne_blocks(0xEEFF, degrees[:, 0], wall(-np.radians(degrees)))
        micros = round((past_the_hour + start) * 1e6) % 3_600_000_000
        packets.append((EPOCH + start, data + struct.pack("<IBB", micros, 0x37, 0x22)))
    return packets


def hdl64_packets(count, elevations):
    """An HDL-64E S2, which sends its calibration in one status byte per packet."""
    lasers = [
        struct.pack("<B9hBB7x", laser, round(100 * degrees), *[0] * 8, 0, 255)
        for laser, degrees in enumerate(elevations)
    ]
    values = b"UNIT#\0\0" + b"".join(lasers)[:-7] + b"\xff" * 6 + bytes(20) + b"\x1c\x07"
    clock = dict(zip(b"HMSDNYGTV", (1, 2, 3, 4, 5, 20, 0, 30, 0x47), strict=True))
    status = []
    for start in range(0, len(values), 7):
        status += [*clock.items(), *enumerate(values[start : start + 7], start=1)]
    packets = []
    for index in range(count):
        start = index * 288e-6
        degrees = 3600.0 * (start + np.arange(6).repeat(2) * 48e-6)
        data = _velodyne_blocks([0xEEFF, 0xDDFF] * 6, degrees, wall(-np.radians(degrees))[:, None])
        tail = struct.pack("<IBB", round(start * 1e6), *status[index % len(status)])
        packets.append((EPOCH + start, data + tail))
    return packets


def velodyne_scan(packets, store=ROS2):
    make = store.types["velodyne_msgs/msg/VelodynePacket"]
    held = [make(header(time).stamp, np.frombuffer(data, np.uint8)) for time, data in packets]
    return store.types[VELODYNE_SCAN](header(packets[-1][0], store), held)


def ouster_metadata(legacy=False, beams=OUSTER_BEAMS):
    half_turn = np.diag([-1.0, -1.0, 1.0, 1.0]).ravel().tolist()
    data_format = {
        "column_window": [0, 511],
        "columns_per_frame": 512,
        "columns_per_packet": 16,
        "pixel_shift_by_row": [0] * beams,
        "pixels_per_column": beams,
        "udp_profile_imu": "LEGACY",
        "udp_profile_lidar": "LEGACY" if legacy else "RNG19_RFL8_SIG16_NIR16",
    }
    return json.dumps(
        {
            "beam_altitude_angles": np.linspace(15, -15, beams).tolist(),
            "beam_azimuth_angles": [0.0] * beams,
            "build_rev": "v2.3.0",
            "data_format": data_format,
            "image_rev": "ousteros-image-prod-aries-v2.3.0",
            "imu_to_sensor_transform": np.eye(4).ravel().tolist(),
            "initialization_id": 7,
            "lidar_mode": "512x10",
            "lidar_origin_to_beam_origin_mm": 0.0,
            "lidar_to_sensor_transform": half_turn,
            "prod_line": "OS-1-16",
            "prod_sn": "42",
            "status": "RUNNING",
            "udp_port_imu": 7503,
            "udp_port_lidar": 7502,
        },
        indent=1,
    )


def ouster_packets(frames, legacy=False, start=50.0):
    """(received, bytes) for each frame id. Column 0 faces backwards, and the rest go clockwise."""
    pixel = [("range", "<u4"), ("reflectivity", "<u2"), ("signal", "<u2"), ("rest", "<u4")]
    head = [("time", "<u8"), ("column", "<u2")]
    pixels = ("pixels", pixel, OUSTER_BEAMS)
    old = [*head, ("frame", "<u2"), ("encoder", "<u4"), pixels, ("status", "<u4")]
    packets = []
    for index, frame in enumerate(frames):
        columns = np.zeros(512, old if legacy else [*head, ("status", "<u2"), pixels])
        share = np.arange(512) / 512
        columns["time"] = np.round((start + 0.1 * (index + share)) * 1e9)
        columns["column"], columns["status"] = np.arange(512), 2**32 - 1 if legacy else 1
        columns["pixels"]["range"] = np.round(1e3 * wall(np.pi - 2 * np.pi * share))[:, None]
        columns["pixels"]["signal"] = 77
        if legacy:
            columns["frame"] = frame
        before = b"" if legacy else struct.pack("<HHQ20x", 1, frame, 7 | 42 << 24)
        for group in columns.reshape(OUSTER_TURN, 16):
            data = before + group.tobytes() + bytes(len(before))
            packets.append((EPOCH + group["time"][0] * 1e-9, data))
    return packets


def ouster_message(data, store=ROS2):
    return store.types["ouster_ros/msg/PacketMsg"](np.frombuffer(data, np.uint8))


def livox_message(points, offsets, stamp, store=ROS2, frame_id="livox_frame"):
    make = store.types["livox_ros_driver2/msg/CustomPoint"]
    rows = enumerate(zip(offsets.tolist(), points.tolist(), strict=True))
    held = [make(round(time * 1e9), *xyz, row % 256, 16, row % 4) for row, (time, xyz) in rows]
    head = header(stamp, store)
    head.frame_id = frame_id
    return store.types[LIVOX](head, round(stamp * 1e9), len(held), 192, np.zeros(3, "u1"), held)


def write_capture(path, senders, port=2368, vlan=False):
    """UDP over Ethernet. `senders` maps the last byte of an address to its packets."""
    frames = []
    for host, packets in senders.items():
        link = b"\xff" * 6 + bytes([2, 0, 0, 0, 0, host]) + b"\x81\0\0\1" * vlan + b"\x08\0"
        addresses = bytes([192, 0, 2, host, 192, 0, 2, 255])
        for time, data in packets:
            ip = struct.pack(">BxH2xHBB2x", 0x45, 28 + len(data), 0x4000, 64, 17) + addresses
            udp = struct.pack(">HHH2x", port, port, 8 + len(data))
            frames.append((round(time * 1e6), link + ip + udp + data))
    frames.sort(key=lambda frame: frame[0])
    if path.suffix == ".pcapng":
        blocks = [(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
        blocks.append((1, struct.pack("<HHI", 1, 0, 65535)))
        for micros, data in frames:
            head = struct.pack("<5I", 0, *divmod(micros, 2**32), len(data), len(data))
            blocks.append((6, head + data + bytes(-len(data) % 4)))
        parts = [
            struct.pack(f"<II{len(body)}sI", kind, len(body) + 12, body, len(body) + 12)
            for kind, body in blocks
        ]
    else:
        parts = [struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)]
        for micros, data in frames:
            parts.append(struct.pack("<4I", *divmod(micros, 10**6), len(data), len(data)) + data)
    path.write_bytes(b"".join(parts))
    return path
