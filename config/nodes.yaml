# The nodes' own parameters, at their defaults. Copy this file, change what you need, and pass it
# as config:=my_robot.yaml (or --params-file). Any setting of algorithm.yaml may be added.
# A launch argument overrides the file, and the file overrides the profile.
/**:
  ros__parameters:
    # The named set of algorithm settings to start from.
    profile: auto

    # The PointCloud2 topic. Empty: the only one being published.
    topic: ""
    # Clouds that may wait for registration. Beyond this, the oldest is dropped and counted.
    queue_size: 20

    # The frame whose pose is published, usually base_link. It needs a transform to the cloud's
    # frame. Empty: the cloud's frame itself.
    base_frame: ""
    odom_frame: odom
    map_frame: map
    # Turn off if wheel odometry or a filter already publishes odom -> base.
    publish_odom_tf: true
    # Seconds by which map -> odom is stamped ahead of the newest scan. Keep it above the scan
    # period, so that a lookup at the time of the next scan succeeds.
    transform_tolerance: 0.2

    # The folder that results are saved in. Empty: out/<namespace> in the working directory.
    out: ""
    # Each reset, or lap of a replay, is saved in a folder. Beyond this many, one is used again.
    max_runs: 20
    # A saved map to extend (mode: mapping), or only to find the pose in (mode: localization).
    map: ""
    mode: mapping
    # Bounds on what is published. The saved files are complete.
    path_poses: 2000
    published_map_points: 500000
