"""CSV, JSON Lines, bags and messages. Nothing here imports rclpy or numba."""
