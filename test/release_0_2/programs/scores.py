"""From evaluation.md of release 0.2. Never adapt it to a later release."""

from sot_smoother_ros import smooth
from sot_smoother_ros.evaluation import evaluate, simulate

truth, detections, config = simulate("walkers", seed=1, objects=10)
scores = evaluate(truth, smooth(detections, config), cutoff=2.0)
print(scores.hota.hota, scores.mota, scores.trajectory_gospa.total)
