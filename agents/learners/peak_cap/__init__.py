"""The part of `learned` that meets a demand charge: a network sets the cap on purchases."""
