"""Playing the test episodes, scores with their intervals, and experiments."""
