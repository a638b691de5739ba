"""From python.md of release 0.2. Never adapt it to a later release."""

from sot_smoother_ros import Config, read_frames, smooth

config = Config.load("robot.yaml", particles=100)
trajectories = smooth(read_frames("detections.csv"), config)
for trajectory in trajectories:
    print(trajectory.id, trajectory.confidence, trajectory.times[0], trajectory.states[0])
