"""From what arrives to valid scans, in the order of their stamps."""
