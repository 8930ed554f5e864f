"""The public data sets behind the real tasks: their addresses, checksums and readers."""
