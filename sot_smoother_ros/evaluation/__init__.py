"""Metrics, simulated scenarios, pictures and reports."""
