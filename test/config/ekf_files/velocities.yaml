# The later form of that guide: velocities alone.
ekf_filter_node:
  ros__parameters:
    odom0: demo/odom
    odom0_config: [false, false, false, false, false, false,
                   true,  true,  false, false, false, true,
                   false, false, false]
    imu0: demo/imu
    imu0_config: [false, false, false, false, false, false,
                  false, false, false, false, false, true,
                  false, false, false]

    world_frame: odom
    two_d_mode: true
    frequency: 30.0
