"""The flight logs of PX4 and ArduPilot, as the messages that ROS drivers would have sent."""
