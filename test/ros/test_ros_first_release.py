"""The parameters, topics and services that a robot set up for the first release relies on."""

import json
from pathlib import Path

import yaml
from nav_msgs import msg as nav_msgs
from rcl_interfaces.srv import ListParameters
from ros_drive import assert_agrees, trajectory_of
from ros_rig import wait_for

SETTINGS = Path(__file__).parents[1] / "release" / "settings.yaml"
TOPICS = {
    "odometry": "nav_msgs/msg/Odometry",
    **dict.fromkeys(("scan", "keypoints", "local_map", "map"), "sensor_msgs/msg/PointCloud2"),
    **dict.fromkeys(("path", "corrected_path"), "nav_msgs/msg/Path"),
    "registered_scans": "std_msgs/msg/Float32MultiArray",
    "loops": "visualization_msgs/msg/MarkerArray",
    "elevation": "sensor_msgs/msg/Image",
}
DIAGNOSTICS = {
    "odometry_node": "scans_registered scans_poor scans_skipped scans_missed lost inlier_ratio "
    "degenerate weak_directions topic reliability publishers dds_set_up cloud_rate",
    "slam_node": "submaps loops loops_rejected closure_ms scans_lost",
}
SHARED_DIAGNOSTICS = "state run rate_hz latency_ms queue scans_received scans_dropped"


def test_a_robot_set_up_for_the_first_release(rig, short_drive):
    settings = yaml.safe_load(SETTINGS.read_text()) | {"out": str(rig.out)}
    file = rig.folder / "robot.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": settings}}))
    for node in DIAGNOSTICS:
        rig.start(node, "--params-file", file)
    paths = rig.listen(nav_msgs.Path, "/ct_icp/corrected_path")
    rig.feed(rig.driver(short_drive.topic), short_drive.clouds[:15])

    declared = set()
    for node, keys in DIAGNOSTICS.items():
        rig.status(node, scans_received=15)
        assert set(f"{keys} {SHARED_DIAGNOSTICS}".split()) <= set(rig.status(node))
        declared |= set(
            rig.call(f"/ct_icp/{node}/list_parameters", kind=ListParameters).result.names
        )
    assert set(settings) <= declared
    offered = dict(rig.node.get_topic_names_and_types())
    assert {name: offered[f"/ct_icp/{name}"][0] for name in TOPICS} == TOPICS
    wait_for(lambda: paths and rig.transforms("map") and len(rig.transforms("odom")) >= 15)
    assert_agrees(trajectory_of(rig.odometry), short_drive.offline, metres=0.1)

    assert rig.call("/ct_icp/save_map").success
    assert json.loads((rig.out / "summary.json").read_text())["scans_registered"] == 15
    assert rig.call("/ct_icp/reset").success
    rig.status("odometry_node", run=2)
