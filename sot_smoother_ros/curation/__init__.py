"""From smoothed states to what is reported: confidence, trimming and boxes."""
