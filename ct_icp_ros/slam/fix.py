"""The base's place on the Earth as a topic."""

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus

from ct_icp_core import RegisteredScan
from ct_icp_core.geometry import inverse
from ct_icp_ros.runtime.messages import make_header
from ct_icp_ros.slam.run import SlamRun


class FixOutput:
    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(NavSatFix, "fix", 10)

    def publish(self, run: SlamRun, scan: RegisteredScan) -> None:
        if not self._publisher.get_subscription_count():
            return
        if not ((placement := run.slam.placement_now) and (mount := run.mount)):
            return
        base = (run.slam.map_from_odom @ scan.end @ inverse(mount.base_from_sensor))[:3, 3]
        _, latitude, longitude, height = placement.track(np.zeros(1), base[None])[0].tolist()
        message = NavSatFix(
            header=make_header(scan.end_time, mount.base_frame),
            status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
            latitude=latitude,
            longitude=longitude,
            altitude=height,
            position_covariance=np.diag(placement.deviations(base)[[0, 0, 1]] ** 2).ravel(),
            position_covariance_type=NavSatFix.COVARIANCE_TYPE_APPROXIMATED,
        )
        self._publisher.publish(message)
