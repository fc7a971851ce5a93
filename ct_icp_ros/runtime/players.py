"""Telling the player of a recording from a driver, by its publishers."""

import re

from rclpy.topic_endpoint_info import TopicEndpointInfo

UNNAMED = "_NODE_NAME_UNKNOWN_"
"""DDS tells a publisher's node a moment after the publisher, and forgets it a moment before."""
_NAMES = re.compile(r"rosbag2_player|ct_icp_play")


def is_player(publisher: TopicEndpointInfo) -> bool:
    return bool(_NAMES.search(publisher.node_name))
