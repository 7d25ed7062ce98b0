# Stops Nav2's commands while the estimate is lost. A person can still drive by hand.
#
#   ros2 run twist_mux twist_mux --ros-args --params-file twist_mux.yaml -r cmd_vel_out:=base/cmd_vel
#
# The wheel driver must read that output, and must stop when commands cease: a lock sends no zero.
twist_mux:
  ros__parameters:
    topics:
      navigation: {topic: cmd_vel, timeout: 0.5, priority: 10}
      by_hand: {topic: cmd_vel_teleop, timeout: 0.5, priority: 100}
    locks:
      # It comes once a second. The timeout also locks if the primary dies.
      localization: {topic: localization_lost, timeout: 3.0, priority: 50}
