"""ROS messages to and from values. Duck-typed, so rclpy and rosbags share it."""
