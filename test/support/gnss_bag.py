"""A short drive with a receiver, as a bag."""

from cloud_factory import ROS2, scan_cloud, tf_message, write_bag

from ct_icp_core.geometry import yaw_pose
from ct_icp_core.sensors.fixes import FIX_TYPE, fix_message
from ct_icp_core.simulation import make_simulation
from ct_icp_core.simulation.gnss import Receiver

RECEIVER = Receiver(rate=10)


def write_gnss_bag(path, antenna_in_tf=True):
    """Returns the truth. The fifth message says that it has no fix, and holds a stale one."""
    simulation = make_simulation("demo", duration=8.0, columns=360)
    link = tf_message("lidar", "gps", yaw_pose(0.0, RECEIVER.antenna))
    messages = [("/tf_static", link)] * antenna_in_tf
    fixes = RECEIVER.fixes(simulation.truth)
    for index, (scan, fix) in enumerate(zip(simulation, fixes, strict=False)):
        raw = fix_message("/fix", "gps", round(fix.time * 1e9), fix[1:4], fix.covariance[::4])
        message = ROS2.deserialize_cdr(raw.cdr, FIX_TYPE)
        message.status.status = -1 if index == 4 else 2
        messages += [("/fix", message), ("/points", scan_cloud(scan))]
    write_bag(path, messages)
    return simulation.truth
