"""Counters, checks and the verdict."""
