"""From each type of ROS message to a measurement. Duck-typed, so rclpy and rosbags share it."""
