"""The data sets of the paper beside KITTI's own layouts."""
