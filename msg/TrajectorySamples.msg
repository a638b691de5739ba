# Equally likely draws from the posterior over sets of trajectories. Each has ids of its own.

std_msgs/Header header   # time of the newest frame, and the frame of all states
TrajectorySet[] samples
