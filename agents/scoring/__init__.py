"""Playing the test episodes, scores with their intervals, experiments, and suites of tasks."""
