"""One module for each file format. It turns the content into grids of cells."""
