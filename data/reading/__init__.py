"""The reader, which turns a file into a regular series in these stages:

1. `formats` decodes the file into grids of cells.
2. `sheets` finds the table of each grid, and chooses among the tables.
3. `selection` takes the times, values and unit of one series from a table.
4. `times` turns the times into instants, and the values into rates at one step.

`cells` parses single cells and headers, and `tables` serves stages 2 and 3. `pipeline` runs them.
"""
