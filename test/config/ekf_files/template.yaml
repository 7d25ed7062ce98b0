# In the form of robot_localization's template: every kind of sensor, and nearly every parameter.
ekf_filter_node:
  ros__parameters:
    odom0: example/odom
    odom0_config: [true,  true,  false, false, false, false,
                   false, false, false, false, false, true,
                   false, false, false]
    odom0_differential: false
    odom0_relative: false
    odom0_pose_use_child_frame: false
    odom0_queue_size: 4
    odom0_pose_rejection_threshold: 4.0
    odom0_twist_rejection_threshold: 1.5

    odom1: example/odom2
    odom1_config: [false, false, true,  false, false, false,
                   false, false, false, false, false, true,
                   false, false, false]
    odom1_relative: true

    pose0: example/pose
    pose0_config: [true,  true,  false, false, false, false,
                   false, false, false, false, false, false,
                   false, false, false]
    pose0_differential: true
    pose0_rejection_threshold: 3.0

    twist0: example/twist
    twist0_config: [false, false, false, false, false, false,
                    true,  true,  true,  false, false, false,
                    false, false, false]
    twist0_rejection_threshold: 3.0

    imu0: example/imu
    imu0_config: [false, false, false, true,  true,  true,
                  false, false, false, true,  true,  true,
                  true,  true,  true]
    imu0_relative: true
    imu0_remove_gravitational_acceleration: true
    imu0_linear_acceleration_rejection_threshold: 1.0

    world_frame: odom
    odom_frame: odom
    map_frame: map
    base_link_frame: base_link
    publish_tf: true
    transform_time_offset: 0.0
    transform_timeout: 0.0
    frequency: 25.0
    sensor_timeout: 0.2
    two_d_mode: false
    publish_acceleration: false
    permit_corrected_publication: false
    print_diagnostics: true
    debug: false
    debug_out_file: ekf_debug.txt

    use_control: true
    stamped_control: false
    control_timeout: 0.3
    control_config: [true, false, false, false, false, true]
    acceleration_limits: [1.0, 0.0, 0.0, 0.0, 0.0, 2.0]
    deceleration_limits: [1.5, 0.0, 0.0, 0.0, 0.0, 3.0]
    acceleration_gains: [0.7, 0.0, 0.0, 0.0, 0.0, 0.7]
    deceleration_gains: [0.9, 0.0, 0.0, 0.0, 0.0, 0.9]

    initial_estimate_covariance: [1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6,
                                  1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6]
    process_noise_covariance: [
      0.04, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.04, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.04, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.04, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.04, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.04, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02]
