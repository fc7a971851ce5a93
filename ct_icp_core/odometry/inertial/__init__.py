"""The optional IMU and wheels. Each must earn its trust against the LiDAR, and can lose it."""
