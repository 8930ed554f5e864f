"""Finding the table in a grid, and in it the columns of times and of values."""
