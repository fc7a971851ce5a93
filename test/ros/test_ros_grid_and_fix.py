import numpy as np
import yaml
from gnss_bag import RECEIVER, write_gnss_bag
from nav_msgs.msg import OccupancyGrid
from PIL import Image
from ros_rig import wait_for
from sensor_msgs.msg import NavSatFix

from ct_icp_core import Config
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.recordings import open_recording
from ct_icp_core.simulation.gnss import SITE
from ct_icp_ros.runtime.messages import latched, to_seconds


def assert_is_the_files(grid, folder):
    keys, shades = yaml.safe_load((folder / "map.yaml").read_text()), Image.open(folder / "map.pgm")
    expected = np.select([np.equal(shades, 0), np.equal(shades, 254)], [100, 0], -1)[::-1]
    info, corner = grid.info, grid.info.origin.position
    assert grid.header.frame_id == "map" and info.origin.orientation.w == 1
    np.testing.assert_allclose([corner.x, corner.y, corner.z], keys["origin"], atol=1e-5)
    np.testing.assert_allclose(info.resolution, keys["resolution"], 1e-6)
    assert (np.reshape(grid.data, (info.height, info.width)) == expected).mean() > 0.97


def test_the_base_is_placed_live_and_the_grid_is_that_of_the_files(rig):
    truth = write_gnss_bag(rig.folder / "bag")
    options = {"gnss_topic": "/fix", "base_frame": "base", "submap_length": 15.0}
    _, slam = (rig.start(name, **options) for name in ("odometry_node", "slam_node"))
    fixes = rig.listen(NavSatFix, "/ct_icp/fix")
    receiver, driver = rig.node.create_publisher(NavSatFix, "/fix", 100), rig.driver("/points")
    rig.status("slam_node", run=1)
    mount = yaw_pose(0.0, np.array([1.0, 0.0, 1.8]))
    for link in (("base", "lidar", mount), ("lidar", "gps", yaw_pose(0.0, RECEIVER.antenna))):
        assert rig.fix(*link).wait_for_all_acked()
    wait_for(receiver.get_subscription_count)
    rig.status("odometry_node")
    messages = list(
        open_recording(rig.folder / "bag", Config()).stream(lambda _, kind: "Fix" in kind)
    )
    for message in messages:
        if message.topic == "/fix":
            receiver.publish(message.content)
    rig.feed(driver, [message.content for message in messages if message.topic == "/points"])
    rig.status("slam_node", scans_received=80, scans_lost=0)

    last = wait_for(lambda: [f for f in fixes if to_seconds(f.header.stamp) > truth.times[-5]])[-1]
    assert last.header.frame_id == "base" and 0 < last.position_covariance[0] < 1
    true = truth.at(np.array([to_seconds(last.header.stamp)]))[0] @ np.linalg.inv(mount)
    found = SITE.local(np.array([[last.latitude, last.longitude, last.altitude]]))[0]
    assert np.linalg.norm(found - true[:3, 3]) < 0.3

    assert rig.call("/ct_icp/save_map").success
    grids = rig.listen(OccupancyGrid, "/ct_icp/grid", latched())
    assert_is_the_files(wait_for(lambda: grids)[-1], rig.out)
    assert slam.stop() == 0

    grids.clear()
    rig.start("slam_node", map=str(rig.out / "map"), mode="localization")
    assert (wait_for(lambda: grids)[-1].data.count(100)) > 500
