"""The ROS 2 nodes. They move messages in and out of `ct_icp_core`, and hold no algorithm."""

from ct_icp_core.moved import keep_old_paths

_MOVED = {
    "availability": "runtime.availability",
    "cloud_input": "odometry.cloud_input",
    "cloud_reading": "odometry.cloud_reading",
    "frames": "runtime.frames",
    "health": "runtime.health",
    "link": "runtime.link",
    "listening": "odometry.listening",
    "live": "launching.live",
    "map_transform": "slam.map_transform",
    "memory": "runtime.memory",
    "messages": "runtime.messages",
    "node": "runtime.node",
    "odometry_output": "odometry.output",
    "parameters": "runtime.parameters",
    "path": "runtime.path",
    "plan": "launching.plan",
    "player": "launching.player",
    "settings": "runtime.settings",
    "slam_hint": "slam.hint",
    "slam_output": "slam.output",
    "slam_run": "slam.run",
    "stopping": "runtime.stopping",
    "tf_buffer": "tf.buffer",
    "tf_rivals": "tf.rivals",
    "transport": "runtime.transport",
    "worker": "runtime.worker",
}
keep_old_paths({f"{__name__}.{old}": f"{__name__}.{new}" for old, new in _MOVED.items()})
