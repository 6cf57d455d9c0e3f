"""`netdiff example`: write simulated files."""

from argparse import Namespace

from netdiff.cli.flags.example import PLAN_OPTIONS
from netdiff.cli.outputs import Report
from netdiff.synthetic import write_examples
from netdiff.synthetic.plans import write_plan


def example(arguments: Namespace) -> Report:
    plan = {name: x for name in PLAN_OPTIONS if (x := getattr(arguments, name)) is not None}
    write = write_plan if plan else write_examples
    files = write(arguments.file, overwrite=arguments.overwrite, **plan)
    names = ", ".join(path.name for path in files)
    truth = files[0].with_name("experiments.tsv" if plan else "README.txt")
    return Report({"simulated_files": names, "true_values": truth.as_posix()})
