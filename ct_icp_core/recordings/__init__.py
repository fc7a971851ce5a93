"""Reading only: bags, captures, folders and data sets, as scans or as messages."""

from ct_icp_core.moved import keep_old_paths
from ct_icp_core.recordings.opening import (
    frame_parents,
    list_topics,
    open_recording,
    replay_messages,
)
from ct_icp_core.recordings.recording import RawMessage, Recording, TopicInfo

__all__ = [
    "RawMessage",
    "Recording",
    "TopicInfo",
    "frame_parents",
    "list_topics",
    "open_recording",
    "replay_messages",
]


keep_old_paths(
    {
        "ct_icp_core.recordings.atomic": "ct_icp_core.files.atomic",
        "ct_icp_core.recordings.history": "ct_icp_core.results.history",
        "ct_icp_core.recordings.messages": "ct_icp_core.sensors.messages",
        "ct_icp_core.recordings.outputs": "ct_icp_core.results.outputs",
        "ct_icp_core.recordings.stamp_files": "ct_icp_core.files.stamp_files",
        "ct_icp_core.recordings.statistics": "ct_icp_core.results.statistics",
        "ct_icp_core.recordings.tables": "ct_icp_core.files.tables",
        "ct_icp_core.recordings.trajectory_files": "ct_icp_core.files.trajectory_files",
    }
)
