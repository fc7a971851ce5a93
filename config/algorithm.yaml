# Every setting of the algorithm, at its default. Copy this file, uncomment what you need, and pass
# it as config:=FILE or --config FILE. Written by scripts/write_reference.py.
/**:
  ros__parameters:
    # The settings below override this profile: auto, default, driving, high_frequency, paper.
    profile: auto

    ### Clouds

    ## Where each point's time comes from. auto: the cloud's time field, or what a data set's
    ## format needs. azimuth: its direction, for spinning sensors. none: scans are rigid. [auto,
    ## azimuth, none]
    # point_times: auto

    ## The cloud's time field. If empty, the usual names are tried.
    # time_field: ""

    ## The time field's unit. [auto, s, ms, us, ns]
    # time_unit: auto

    ## How point times relate to the header's stamp. relative: they are offsets from it. absolute:
    ## they are on its clock. start, end: it is the time of the first or last point. [auto,
    ## relative, absolute, start, end]
    # time_reference: auto

    ## The duration of one turn, for times from azimuth. [s; > 0, ≤ 1.5]
    # sweep_period: 0.1

    ## The sensor turns clockwise seen from above, for times from azimuth.
    # sweep_clockwise: true

    ## Where a turn begins, from +x towards +y, for times from azimuth in clouds that are stored
    ## ring by ring. [deg; ≥ -360, ≤ 360]
    # sweep_start_azimuth: 180.0

    ### Odometry

    ## Threads that thin, search and insert; the result does not depend on it. [≥ 1, ≤ 64]
    # threads: 1

    ## Motion within a scan: solved for, taken from the scans before, or ignored. [elastic,
    ## constant_velocity, rigid]
    # motion_model: elastic

    ## Where registration starts, and a search is centred. [constant_velocity, no_motion]
    # initial_guess: constant_velocity

    ## Nearer points are ignored. [m; ≥ 0]
    # min_range: 0.5

    ## Farther points are ignored. [m; > 0, ≤ 10000]
    # max_range: 100.0

    ## Shrink the scaled lengths in small spaces and where the scene is degenerate.
    # auto_scale: true

    ## Grid that thins a scan for the map (scaled). [m; ≥ 0.02, ≤ 10]
    # frame_voxel: 0.5

    ## Grid that picks the keypoints (scaled). [m; ≥ 0.02, ≤ 10]
    # keypoint_voxel: 1.0

    ## Keypoints in a fit, at most. [≥ 100]
    # max_keypoints: 1500

    ## Halve the keypoint grid, at most, for a scan that would give too few.
    # auto_keypoints: true

    ## Voxel of the local map (scaled). [m; ≥ 0.05, ≤ 10]
    # map_voxel: 1.0

    ## Points in a map voxel, at most. [≥ 1, ≤ 255]
    # map_voxel_capacity: 20

    ## Least distance between a voxel's points (scaled). [m; ≥ 0]
    # map_spacing: 0.15

    ## Farther voxels leave the local map. [m; > 0]
    # map_radius: 100.0

    ## Map points that a plane is fitted to, give or take a tenth. [≥ 5, ≤ 100]
    # neighbours: 24

    ## With fewer, a keypoint goes unused. [≥ 3, ≤ 100]
    # min_neighbours: 6

    ## Width of the robust loss at the first iteration (scaled). [m; > 0]
    # initial_loss_scale: 0.3

    ## Start the loss narrower or wider, by how sure the prediction is.
    # auto_gate: true

    ## It narrows to this, or to the sensor's noise if that is wider. [m; > 0]
    # final_loss_scale: 0.03

    ## Gauss-Newton steps in a fit. [≥ 1, ≤ 1000]
    # max_iterations: 30

    ## Converged below this step. [m; > 0]
    # stop_translation: 0.002

    ## Converged below this step. [deg; > 0]
    # stop_rotation: 0.015

    ## Prior: a scan begins where the last ended. [≥ 0]
    # beta_location: 0.001

    ## Prior: the same for rotation. [m²/rad²; ≥ 0]
    # beta_orientation: 0.01

    ## Prior: the velocity stays as it was. [≥ 0]
    # beta_velocity: 0.0001

    ## Prior: the same for rotation. [m²/rad²; ≥ 0]
    # beta_angular_velocity: 0.005

    ## Prior: the velocity is small. [≥ 0]
    # beta_small_velocity: 0.0

    ## Along a direction that the scene leaves free, trust the prediction and fittings.
    # hold_weak_directions: true

    ## Segments of a scan whose motion is too violent for one. [≥ 1, ≤ 16]
    # max_segments: 4

    ## Starts that a scan is fitted from; 1 turns the search off. [≥ 1, ≤ 16]
    # max_attempts: 5

    ## A fit fails below this share of inliers along its worst direction. [≥ 0, ≤ 1]
    # min_agreement: 0.5

    ## A search follows if the map holds a fit this much less than of late. [≥ 0, ≤ 1]
    # min_support: 0.6

    ## A scan that turns by more stays out of the map. [deg; > 0, ≤ 180]
    # max_insert_rotation: 180.0

    ## After this many scans in a row were kept out of the map, one goes in. [≥ 0]
    # max_withheld_scans: 3

    ### IMU and wheels

    ## If empty, the IMU that belongs to this LiDAR, if there is one. none: no IMU.
    # imu_topic: ""

    ## The gyro's unit, per second. [auto, rad, deg]
    # imu_turn_unit: auto

    ## The accelerometer's unit; si is m/s². [auto, si, g]
    # imu_force_unit: auto

    ## The IMU's roll, pitch and yaw in the cloud's frame, such as 180,0,90. [deg]
    # imu_rotation: auto

    ## How much later the IMU stamps an instant than the LiDAR does. [s]
    # imu_lag: auto

    ## The gyro's noise density. 0: measured. [rad/s/√Hz; ≥ 0, ≤ 1]
    # imu_turn_noise: 0.0

    ## The accelerometer's noise density. 0: measured. [m/s²/√Hz; ≥ 0, ≤ 10]
    # imu_force_noise: 0.0

    ## Odometry, TwistStamped or TwistWithCovarianceStamped, whose forward speed is used.
    # wheel_topic: ""

    ## NavSatFix, which places the map on the Earth.
    # gnss_topic: ""

    ### Loop closure

    ## Search for loops. If off, the path is the odometry's.
    # close_loops: true

    ## Remove what rays have seen through, such as traffic and snow, and mirror images.
    # clean_map: true

    ## Travel per submap; 0 follows the scene. [m; ≥ 0]
    # submap_length: 0.0

    ## If above 0, cut submaps by this many scans instead. [≥ 0]
    # submap_scans: 0

    ## The share of a submap that the next keeps. [≥ 0, ≤ 0.8]
    # submap_overlap: 0.3

    ## Measure elevation from the ground, not along sensor z.
    # level_submaps: true

    ## Pixel of the elevation image and voxel of the map; 0 follows the scene. [m; ≥ 0]
    # elevation_resolution: 0.0

    ## Higher points saturate the image. [m; > 0]
    # elevation_span: 4.0

    ## Earlier submaps that a new one is matched to. [≥ 1]
    # loop_candidates: 10

    ## Image features that must agree on a 2D fit. [≥ 3]
    # min_loop_inliers: 8

    ## Also refine from the path's own estimate, which finds loops of little drift.
    # loops_without_features: true

    ## The share of surfaces that must coincide, along the worst direction. [> 0, ≤ 1]
    # min_loop_overlap: 0.7

    ## The drift that a loop may correct, per distance; half of it upwards. [%; > 0]
    # max_drift: 2.0

    ### Exports

    ## A larger map is thinned to this in map.pcd and map.ply. [≥ 1]
    # export_max_points: 20000000

    ## Cell of the occupancy grid; 0 follows the scene. [m; ≥ 0, ≤ 10]
    # grid_resolution: 0.0

    ## Farther points stay out of the grid; 0 follows the scene. [m; ≥ 0, ≤ 200]
    # grid_range: 0.0

    ## Lower things are driven over; 0 follows the scene. [m; ≥ 0]
    # grid_min_height: 0.0

    ## Higher things are driven under. [m; ≥ 0.3]
    # grid_max_height: 1.8

    ## Ground that rises or falls faster is not followed. [deg; > 0, ≤ 45]
    # grid_max_slope: 20.0

    ## Leave out things that were seen briefly, and seen through at other times.
    # grid_drop_moving: true
