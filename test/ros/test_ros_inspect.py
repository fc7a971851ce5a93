import json
import time
from itertools import count

import numpy as np
from ros_rig import PATIENCE, PERIOD

from ct_icp_ros.runtime.messages import cloud_message, make_header

UNTIMED = np.random.default_rng(0).uniform(-10, 10, (500, 3)).astype(np.float32)


def report_of(process):
    return json.JSONDecoder().raw_decode(process.log, process.log.index('{\n  "source"'))[0]


def publish_until_it_ends(process, driver):
    for index in count():
        if process.poll() is not None:
            return
        assert index * PERIOD < PATIENCE
        driver.publish(cloud_message(make_header(100.0 + index * PERIOD, "lidar"), UNTIMED))
        time.sleep(PERIOD)


def test_a_live_topic_is_described_and_the_node_says_the_same(rig):
    node = rig.start("odometry_node", base_frame="base_link")
    driver = rig.driver("/front/points", reliable=False)
    mount = rig.fix("base_link", "lidar", np.eye(4))
    inspection = rig.cli("inspect", "/front/points", "--seconds", 2, "--json")
    publish_until_it_ends(inspection, driver)

    assert inspection.returncode == 0
    report = report_of(inspection)
    assert report["topics"][mount.topic_name] == "tf2_msgs/msg/TFMessage"
    (stream,) = report["streams"]
    facts = stream["facts"]
    assert stream["name"] == "/front/points" and " Hz" in facts["rate"]
    assert facts["fields"] == "x float32@0, y float32@4, z float32@8"
    assert facts["QoS"].startswith("/rig: best effort, volatile")
    assert facts["TF"].endswith("base_link -> lidar") and "for the nodes" not in facts
    (untimed,) = (found["text"] for found in stream["findings"] if found["kind"] == "no_times")
    node.says(untimed)
    rig.status("odometry_node", cloud_fields=facts["fields"])


def test_a_wrong_topic_is_refused_with_those_that_are_there(rig):
    driver = rig.driver("/front/points", connect=False)
    inspection = rig.cli("inspect", "/no_such_points", "--seconds", 1)
    publish_until_it_ends(inspection, driver)
    assert inspection.returncode == 2
    (refusal,) = (line for line in inspection.log.splitlines() if line.startswith("ct-icp: error"))
    assert "/no_such_points" in refusal and "/front/points" in refusal
