"""The problem as a linear or mixed-integer program on HiGHS: the methods `lp` and `milp`."""
