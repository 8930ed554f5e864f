"""The part of `learned` that shaves peaks: for each demand charge, networks set a cap on purchases.

A day's *needed peak* is the lowest that a full storage could have achieved in hindsight. Powers
are in a site's own *unit*: what its storage takes off the days with the highest needed peaks.
"""
