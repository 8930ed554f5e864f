"""The compiled core behind every form of the environment.

`outlook` declares the parts of an observation, and `layout` places them. `history` works out the
series that they show, and `observing` cuts an observation from those. `stepping` holds the
kernels of a step, and `simulator` runs them over a batch.
"""
