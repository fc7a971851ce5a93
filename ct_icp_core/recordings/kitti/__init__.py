"""The KITTI odometry, KITTI raw and KITTI-360 folder layouts."""
