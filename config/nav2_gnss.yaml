# Beside Nav2, outdoors: GNSS places the robot, and the primary publishes map to odom.
#
#   ros2 launch transfer_estimation nav2_gnss.launch.py [config:=your_copy.yaml]
#
# Start Nav2 without AMCL (navigation_launch.py), with odom_topic: odometry/filtered.
# The wheel driver may publish odom to base_link. If it does not, the primary does.
/**:
  ros__parameters:
    primary: [wheels, imu]
    # Listing gnss under primary instead gives the same track, and saves a node.
    sources: [gnss]

    # With no leading /, these follow `namespace:=`.
    sensors:
      wheels: {topic: odom}
      imu: {topic: imu/data}
      gnss: {topic: fix}

    frames:
      world: map
      planar: true  # the costmaps drop what a laser sees outside 0 to 2 m of height

    # Set a place near your site, so that map is the same after each start.
    # datum: [47.3769, 8.5417]
