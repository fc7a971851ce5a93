"""What a robot's network may carry: large clouds, and a busy /clock and /tf."""

import threading
import time
from contextlib import contextmanager

import numpy as np
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ct_icp_ros.runtime import transport
from ct_icp_ros.runtime.messages import (
    cloud_message,
    latched,
    make_header,
    make_stamp,
    transform_message,
)

ON_A_STOCK_KERNEL = """
from ct_icp_ros.runtime import transport
transport.receive_buffer_limit = lambda: 212_992
from ct_icp_ros.odometry_node import main
main()
"""
"""The odometry node, asking for the socket buffer that Linux grants by default."""

UDP_ALONE = f"""\
<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
      {transport._LOOPBACK_INTERFACE}
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="remote" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>udp</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      {transport._LOOPBACK_DISCOVERY}
    </rtps>
  </participant>
</profiles>
"""


@contextmanager
def as_if_remote(rig):
    """What starts in this block has a DDS profile of the user's: loopback UDP, no shared memory."""
    file, before = rig.folder / "remote.xml", rig.environment
    file.write_text(UDP_ALONE)
    rig.environment = before | {
        transport._profile_variable(): str(file),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
    }
    yield
    rig.environment = before


@contextmanager
def busy_robot(rig):
    """/clock at 1 kHz, /tf at 200 Hz, and a map of a million points every other second."""
    clock = rig.node.create_publisher(Clock, "/clock", 10)
    joints = rig.node.create_publisher(TFMessage, "/tf", 100)
    maps = rig.node.create_publisher(PointCloud2, "/ct_icp/map", latched())
    tick = serialize_message(Clock(clock=make_stamp(1.0)))
    wheels = [transform_message(make_header(1.0, "base"), name, np.eye(4)) for name in "abcd"]
    turn = serialize_message(TFMessage(transforms=wheels))
    cloud = serialize_message(cloud_message(make_header(1.0, "map"), np.ones((10**6, 3))))
    done = threading.Event()

    def publish():
        started, count = time.monotonic(), 0
        while not done.wait(max(0.0, started + count / 1000 - time.monotonic())):
            for publisher, message, every in (
                (clock, tick, 1),
                (joints, turn, 5),
                (maps, cloud, 2000),
            ):
                if count % every == 0:
                    publisher.publish(message)
            count += 1

    thread = threading.Thread(target=publish)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
