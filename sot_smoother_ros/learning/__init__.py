"""Learning the model from data that has no truth. docs/learning.md has the method."""
