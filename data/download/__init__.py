"""Day-ahead prices from the price service, and their cache."""
