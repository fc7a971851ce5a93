"""The odometry node's inputs and outputs."""
