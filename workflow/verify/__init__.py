"""The simulators against the exact distributions: `snakemake verify`."""
