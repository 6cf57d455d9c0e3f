"""The flags of `info`, `convert` and `trace`."""

from typing import Any

from netdiff.cli.flags.shared import add_command, add_files


def add_commands(commands: Any) -> None:
    info = add_command(
        commands,
        "info",
        "networks:info",
        "describe a network",
        "FILE... [options]",
        "cell.net --plot ids.pdf --labels",
    )
    add_files(info, table="each node's degree and position", picture="the network", many=True)

    convert = add_command(
        commands,
        "convert",
        "networks:convert",
        "save a network in another format",
        "FILE... OUT [options]",
        "mask.tif cell.nc --pixel-size 0.1 --largest-component",
    )
    add_files(convert, table=None, picture="the network", many=True)
    convert.add_argument(
        "out",
        metavar="OUT",
        help="a .nc (lossless), .net, .graphml or .csv file; for several files, a name such as "
        "nets/{name}.nc",
    )
    convert.add_argument(
        "--renumber",
        action="store_true",
        help="count nodes and edges from 1, as the Koslover lab's programs need in a .net file",
    )

    trace = add_command(
        commands,
        "trace",
        "networks:trace",
        "find the network in a raw picture or stack",
        "FILE... [options]",
        "cell.czi --channel 0 -o cell.nc --plot",
    )
    trace.set_defaults(trace=True)
    trace.add_argument(
        "-o",
        "--output",
        dest="out",
        metavar="OUT",
        help="save the network as .nc (lossless), .net, .graphml or .csv; for several files, give "
        "a name such as nets/{name}.nc",
    )
    add_files(trace, table=None, picture="the network over the picture", many=True)
