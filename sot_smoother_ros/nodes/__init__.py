"""The ROS 2 nodes: thin shells around the core. Only this package imports rclpy."""
