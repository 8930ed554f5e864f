"""Results as text, CSV, JSON and pages."""
