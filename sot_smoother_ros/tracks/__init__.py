"""From smoothed states to what is reported: ids, the track score, the span and boxes."""
