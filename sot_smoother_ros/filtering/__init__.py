"""The forward filter: from detections to multi-Bernoulli frames."""
