"""Raw Ouster and Velodyne packets, decoded by libraries that are optional extras."""
