"""Recordings in, as scans or messages; trajectories and maps out."""

from ct_icp_core.recordings.opening import open_recording, replay_messages
from ct_icp_core.recordings.recording import RawMessage, Recording

__all__ = ["RawMessage", "Recording", "open_recording", "replay_messages"]
