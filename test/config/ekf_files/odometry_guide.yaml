# In the form of Nav2's odometry guide: the wheels' position and turn rate, and an IMU's attitude.
ekf_filter_node:
  ros__parameters:
    odom0: demo/odom
    odom0_config: [true,  true,  true,  false, false, false,
                   false, false, false, false, false, true,
                   false, false, false]
    imu0: demo/imu
    imu0_config: [false, false, false, true,  true,  true,
                  false, false, false, false, false, false,
                  false, false, false]

    world_frame: odom
    odom_frame: odom
    map_frame: map
    base_link_frame: base_link
    publish_tf: true
    publish_acceleration: true
    two_d_mode: false
    frequency: 30.0
