"""Published results: checked against the tasks, stored as JSON, and shown as tables."""
