"""The solver `rbdp`: the paper's dynamic program on a grid of levels."""
