"""What wakes a node, and what does not."""

import pytest
import rclpy
from rclpy.serialization import deserialize_message
from ros_rig import wait_for
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Int32

from ct_icp_ros.runtime.gate import Gate, waiting_messages
from ct_icp_ros.runtime.lookout import Lookout
from ct_icp_ros.runtime.spinning import spinning


@pytest.fixture
def node(rig):
    node = rclpy.create_node("spun", context=rig.node.context)
    yield node
    node.destroy_node()


def publish(rig, topic, messages):
    publisher = rig.node.create_publisher(type(messages[0]), topic, 100)
    wait_for(publisher.get_subscription_count)
    for message in messages:
        publisher.publish(message)
    assert publisher.wait_for_all_acked()


def numbers(*values):
    return [Int32(data=value) for value in values]


def test_a_lookout_sleeps_until_the_graph_changes(rig, node):
    seen, errors = [], []
    lookout = Lookout(node, lambda: seen.append(node.count_publishers("/late")), 0.01, 0.02)
    (timer,) = node.timers
    lookout.notice_change()
    with spinning(node, lookout.notice_change, errors.append):
        wait_for(timer.is_canceled)
        rig.driver("/late", connect=False)
        wait_for(lambda: 1 in seen and timer.is_canceled())
    assert not errors


def test_messages_wait_behind_a_gate_and_an_error_costs_no_other(rig, node):
    results, errors, opened = [], [], []
    gate, bell = Gate(lambda: bool(opened)), node.create_guard_condition(lambda: None)
    subscription = node.create_subscription(
        Int32, "/n", lambda n: results.append(12 // n.data), 100, callback_group=gate
    )
    with spinning(node, lambda: None, errors.append):
        publish(rig, "/n", numbers(1, 2))
        assert [message.data for message in waiting_messages(subscription)] == [1, 2]
        publish(rig, "/n", numbers(3, 0, 4))
        assert not results
        opened.append(True)
        bell.trigger()
        wait_for(lambda: results == [4, 3])
    assert [type(error) for error in errors] == [ZeroDivisionError]


def test_each_cloud_stays_whole_while_it_is_kept(rig, node):
    clouds = [PointCloud2(data=bytes([number]) * 1000) for number in range(15)]
    kept, errors = [], []
    node.create_subscription(PointCloud2, "/c", lambda view: kept.append(view[4:]), 100, raw=True)
    with spinning(node, lambda: None, errors.append):
        publish(rig, "/c", clouds)
        wait_for(lambda: len(kept) == len(clouds))
    assert [deserialize_message(b"\0\1\0\0" + view, PointCloud2) for view in kept] == clouds
    assert not errors
