"""`netdiff example`: write simulated files."""

from argparse import Namespace

from netdiff.cli.outputs import Report
from netdiff.synthetic import write_examples


def example(arguments: Namespace) -> Report:
    files = write_examples(arguments.file, overwrite=arguments.overwrite)
    names = ", ".join(path.name for path in files)
    return Report(
        {"simulated_files": names, "true_values": files[0].with_name("README.txt").as_posix()}
    )
