"""What the study draws. The docstring of each `draw` is its caption in the report."""
