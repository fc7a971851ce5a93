"""The map in the formats that other tools read. Needs none of Open3D, OpenCV and g2o."""
