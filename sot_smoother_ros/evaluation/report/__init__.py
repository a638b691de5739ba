"""A study as one interactive HTML page that needs no network."""
