"""The ROS 2 nodes. They move messages in and out of `ct_icp_core`, and hold no algorithm."""
