"""What one cell or header can say: numbers, units, zones, and the spellings of dates."""
