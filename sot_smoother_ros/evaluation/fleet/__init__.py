"""Many recordings in one call: finding them, spreading the work, and summing it up."""
