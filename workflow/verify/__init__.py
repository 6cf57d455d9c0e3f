"""The simulators against the exact laws: `snakemake verify`."""
