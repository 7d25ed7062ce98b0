"""robot_localization's parameters as ours. It needs no ROS."""
