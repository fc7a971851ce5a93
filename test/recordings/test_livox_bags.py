import struct

import numpy as np
import pytest
from cloud_factory import EPOCH, ROS1, ROS2, sweep, transform, write_bag
from damage import damaged, seeded
from hypothesis import given
from hypothesis import strategies as st
from packet_factory import LIVOX, livox_message

from ct_icp_core import Config, InputError, Pipeline
from ct_icp_core.limits import MAX_POINTS
from ct_icp_core.recordings import open_recording, replay_messages
from ct_icp_core.recordings.bags.livox import livox_cloud
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.messages import deserialize_cloud

POINTS, OFFSETS = sweep(200)
WHOLE = bytes(ROS2.serialize_cdr(livox_message(POINTS[:5], OFFSETS[:5], EPOCH), LIVOX))


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_a_bag_of_custom_messages_is_read_and_played_as_clouds(tmp_path, storage):
    store = ROS1 if storage == "ros1" else ROS2
    points = np.vstack([np.zeros((1, 3)), POINTS[1:]])  # A shot with no return.
    messages = [livox_message(points, OFFSETS, EPOCH + 0.1 * index, store) for index in range(3)]
    path = tmp_path / ("a.bag" if storage == "ros1" else "a")
    write_bag(path, [("/livox/lidar", message) for message in messages], storage)

    recording = open_recording(path, Config())
    played = list(replay_messages(path))
    assert (len(recording), [message.topic for message in played]) == (3, ["/livox/lidar"] * 3)
    for index, (read, message) in enumerate(zip(recording, played, strict=True)):
        for scan in (read, CloudDecoder(Config()).decode(deserialize_cloud(message.cdr))):
            np.testing.assert_array_equal(scan.points, POINTS[1:])
            np.testing.assert_array_equal(scan.intensity, np.arange(1, 200))
            np.testing.assert_allclose(scan.times - EPOCH, 0.1 * index + OFFSETS[1:], atol=1e-6)
    assert recording.warnings == []


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_the_pipeline_gets_the_transforms_among_the_clouds(tmp_path, storage):
    store = ROS1 if storage == "ros1" else ROS2
    scan = "/livox/lidar", livox_message(POINTS, OFFSETS, EPOCH, store)
    messages = [
        scan,
        ("/tf_static", transform(EPOCH, store)),
        scan,
        ("/tf", transform(EPOCH, store)),
    ]
    path = write_bag(tmp_path / ("a.bag" if storage == "ros1" else "a"), messages, storage)
    pipeline, topics = Pipeline(), []
    for message in open_recording(path, Config()).stream(pipeline.wants):
        topics.append(message.topic)
        list(pipeline.feed(message))
    assert topics == ["/livox/lidar", "/tf_static", "/livox/lidar"]
    assert pipeline.tree.parents() == {"child": "lidar"}


@seeded(60)
@given(st.text("ab/é", max_size=17), st.integers(0, 9), st.sampled_from(["ros1", "<", ">"]))
def test_whatever_rosbags_serialises_is_read_back(frame_id, count, form):
    store = ROS1 if form == "ros1" else ROS2
    message = livox_message(POINTS[:count], OFFSETS[:count], EPOCH, store, frame_id)
    if form == "ros1":
        data = store.serialize_ros1(message, LIVOX)
    else:
        data = store.serialize_cdr(message, LIVOX, little_endian=form == "<")
    scan = CloudDecoder(Config()).decode(livox_cloud(bytes(data), form == "ros1"))
    assert (scan.frame_id, scan.stamp) == (frame_id, EPOCH)
    np.testing.assert_array_equal(scan.points, POINTS[:count])


@seeded(100)
@given(damaged(WHOLE, head=56), st.booleans())
def test_random_damage_gives_a_cloud_or_a_refusal(data, ros1):
    try:
        cloud = livox_cloud(data, ros1)
    except InputError as error:
        assert any(cause in str(error) for cause in ("damaged", "limit", "stamp"))
    else:
        assert 19 * cloud.width < len(data)


def test_a_count_past_the_limit_is_refused():
    claim = WHOLE[:-103] + struct.pack("<I", MAX_POINTS + 1) + WHOLE[-99:]
    with pytest.raises(InputError, match="past the limit"):
        livox_cloud(claim, ros1=False)
