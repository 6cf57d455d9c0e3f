"""The study: what is measured (sweeps), drawn (figures) and judged (claims), and how it runs."""
