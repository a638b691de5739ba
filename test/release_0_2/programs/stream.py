"""From python.md of release 0.2. Never adapt it to a later release."""

import numpy as np
from sot_smoother_ros import DetectionFrame, FixedLagSmoother, TrajectorySet

smoother, updates = FixedLagSmoother(config), []
for k in range(50):
    frame = DetectionFrame(stamp=k * 100_000_000, positions=np.array([[0.1 * k, 2.0]]))
    updates += smoother.push(frame)
updates += smoother.flush()
whole = TrajectorySet.concatenate([update.settled for update in updates])
