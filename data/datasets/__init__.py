"""The public data sets behind the real tasks: where they are, their checksums, and their readers."""
