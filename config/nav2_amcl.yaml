# Beside Nav2, indoors: AMCL or SLAM places the robot, and the primary publishes odom to base_link.
#
#   ros2 launch transfer_estimation nav2_amcl.launch.py [config:=your_copy.yaml]
#
# Turn off the wheel driver's own TF (diff_drive_controller: enable_odom_tf: false).
# Start Nav2 as usual (bringup_launch.py), with odom_topic: odometry/filtered.
/**:
  ros__parameters:
    primary: [wheels, imu]

    # With no leading /, these follow `namespace:=`.
    sensors:
      wheels: {topic: odom}
      imu: {topic: imu/data, use: [yaw_rate]}  # a compass jumps indoors, and odom must not

    frames:
      world: odom
      planar: true
    rate: 50.0  # controllers and laser scans wait for this transform
