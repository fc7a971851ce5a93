"""Recordings in, as scans or messages; trajectories and maps out."""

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
