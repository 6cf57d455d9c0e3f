"""From parsed flags to the picture, network and regions that a command works on."""

import re
from argparse import Namespace
from collections.abc import Iterable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import netdiff as nd
from netdiff._checks import Floats, positive
from netdiff._spelling import in_terminal
from netdiff._warnings import withheld
from netdiff.cli.flags.shared import READ_OPTIONS
from netdiff.formats._detect import is_picture
from netdiff.formats._options import LOADING, TRACING
from netdiff.network import Region

if TYPE_CHECKING:
    from netdiff.imaging.tracing import Tracing


def values_of(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of these flags that were given, as keywords of the same names."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def read_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `nd.read`."""
    options = values_of(arguments, READ_OPTIONS)
    if arguments.sheet_class is not None and arguments.threshold is None:
        options["threshold"] = 0  # every class but the background
    columns = dict(arguments.column) if arguments.column else None
    return options | {"columns": columns, "radius": arguments.median_radius}


def is_image(arguments: Namespace) -> bool:
    """Whether the command's file is a picture, and not a network."""
    return is_picture(arguments.file, arguments.format, arguments.encoding)


def picture_of(arguments: Namespace) -> tuple[NDArray[Any], Floats]:
    """The plane or volume that the network is read from, and a pixel's size in its unit."""
    from netdiff.formats.images import load_image

    with withheld():  # they are given when the network is read
        pixels, spacing, *_ = load_image(arguments.file, **values_of(arguments, LOADING))
    spacing = np.ones(pixels.ndim) if spacing is None else spacing
    return pixels, spacing * np.ravel(arguments.scale or 1)[0]


def network_arguments(arguments: Namespace, file: str) -> Namespace:
    """The flags as if the network's `file` were the command's own. See `add_reading`."""
    own = {name: getattr(arguments, other) for name, other in arguments.renamed_values.items()}
    return Namespace(**vars(arguments) | own | {"file": file})


def read_network(arguments: Namespace, file: str | None = None) -> nd.Network:
    """The network in the command's file, or in `file`, as the flags read and edit it."""
    arguments = network_arguments(arguments, file or arguments.file)
    with in_terminal(arguments.renamed_flags):
        if arguments.trace and (arguments.sheets or arguments.sheet_thickness is not None):
            found = traced(arguments)
            return edited(found.net, arguments, found)
        _check_sheet_flags(arguments)
        return edited(nd.read(arguments.file, **read_options(arguments)), arguments)


def traced(arguments: Namespace) -> "Tracing":
    """All that is found in the command's file, which is a raw picture."""
    from netdiff.imaging.tracing.steps import HAS_SHEETS

    _check_sheet_flags(arguments)
    names = ("format", "scale", "units", "threshold", "invert", "prune")
    if unused := list(values_of(arguments, names)):
        raise ValueError(
            f"--{unused[0]} does not apply to a picture that is traced with its sheets"
        )
    modelled = arguments.sheets or arguments.sheet_thickness is not None
    options = {name: x for name, x in read_options(arguments).items() if name in LOADING + TRACING}
    with withheld(HAS_SHEETS) if modelled else nullcontext():
        return nd.trace(arguments.file, full_output=True, **options)


def _check_sheet_flags(arguments: Namespace) -> None:
    in_mask, thickness = arguments.sheet_class is not None, arguments.sheet_thickness
    if arguments.sheets and not arguments.trace:
        raise ValueError("--sheets needs --trace; for a mask, give their value with --sheet-class")
    if in_mask and (arguments.trace or arguments.scale or None in (thickness, arguments.radius)):
        raise ValueError(
            "--sheet-class is for a mask, without --trace or --scale, and needs --sheet-thickness "
            "and the tubes' --radius"
        )
    of_lattice = arguments.sheet_spacing, arguments.sheet_mobility
    unused = [*of_lattice] if arguments.trace else [*of_lattice, thickness]
    if not (arguments.sheets or in_mask) and any(value is not None for value in unused):
        raise ValueError("the flags for sheets need --trace --sheets, or --sheet-class")
    has_radii = (arguments.median_radius, arguments.radius) != (None, None)
    if (arguments.sheets or thickness is not None) and not has_radii:
        flag = "--sheets" if arguments.sheets else "--sheet-thickness"
        raise ValueError(f"{flag} needs --median-radius, to compare sheets with tubes")


def _with_sheets(net: nd.Network, arguments: Namespace, found: "Tracing | None") -> nd.Network:
    lattice = values_of(arguments, ("sheet_spacing", "sheet_mobility"))
    options = {name.removeprefix("sheet_"): value for name, value in lattice.items()}
    if found is not None and arguments.sheets:
        return found._replace(net=net).with_sheets(arguments.sheet_thickness, **options)
    if found is not None and arguments.sheet_thickness is not None:
        return found._replace(net=net).with_reservoirs(arguments.sheet_thickness)
    if arguments.sheet_class is None:
        return net
    pixels, spacing = picture_of(arguments)
    if not (sheets := pixels == arguments.sheet_class).any():
        raise ValueError(f"--sheet-class: no pixel of {arguments.file} is {arguments.sheet_class}")
    return net.with_sheet(nd.mask_region(sheets, spacing), arguments.sheet_thickness, **options)


def edited(net: nd.Network, arguments: Namespace, found: "Tracing | None" = None) -> nd.Network:
    """The network after the flags that edit it. `found` is its tracing, if it has one."""
    if arguments.radius is not None:
        if arguments.radii or arguments.median_radius is not None:
            raise ValueError("--radius would replace the radii that were read; give one of the two")
        net = net.replace(radii=positive("--radius", arguments.radius))
    net = _with_sheets(net, arguments, found)
    if arguments.merge_short_edges is not None:
        net = net.merge_short_edges(arguments.merge_short_edges)
    net = _with_reservoirs(net, arguments)
    return net.largest_component() if arguments.largest_component else net


def mover_of(arguments: Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """What moves, by -D or --molecule: as keywords of the engines, and as entries of a summary."""
    if arguments.molecule is None:
        plain = {"D": 1.0 if arguments.D is None else arguments.D}
        return plain, plain
    molecule = nd.read_molecule(arguments.molecule)
    summary = {"molecule": arguments.molecule, "states": list(molecule.states)}
    return {"molecule": molecule, "D": arguments.D}, summary


def spot_of(arguments: Namespace, pixel_size: Any) -> Region | None:
    """The region of --disc or --roi, if either was given."""
    if arguments.roi is not None:
        return roi_of(arguments.roi, pixel_size)
    return None if arguments.disc is None else nd.disc(*arguments.disc)


def roi_of(text: str, pixel_size: Any) -> Region:
    """The region in FILE.roi or in FILE.zip:NAME."""
    if pixel_size is None:
        raise ValueError(f"{text} counts pixels; give their size with --pixel-size")
    parts = re.fullmatch(r"(?i)(.+\.zip):(.+)", text)
    return nd.read_roi(parts[1] if parts else text, pixel_size, name=parts[2] if parts else None)


def discs_of(arguments: Namespace) -> list[Region]:
    """The regions of --reservoir-disc."""
    return [nd.disc(centre, radius) for centre, radius, _ in arguments.reservoir_disc]


def reservoirs_of(net: nd.Network) -> dict[str, Any]:
    """The entries of a summary that describe the reservoirs and the sheets."""
    sheets = {"sheet_area": net._sheet_area} if net.in_sheet.any() else {}
    if net.volumes is None:
        return sheets
    ids = net.node_ids[net.volumes > 0].tolist()
    return sheets | {"reservoirs": ids, "reservoir_volume": net.volumes.sum()}


def _with_reservoirs(net: nd.Network, arguments: Namespace) -> nd.Network:
    if arguments.access is not None and not (arguments.reservoir or arguments.reservoir_disc):
        raise ValueError("--access needs --reservoir or --reservoir-disc")
    access = arguments.access or 0.0
    for names, volume in arguments.reservoir:
        listed = [names] if net._nodes.knows([names])[0] else names.split(",")
        nodes = node_ids_of(net, [name.strip() for name in listed], "--reservoir")
        net, _ = net.with_reservoir(nodes, volume, access=access)
    for disc, (*_, volume) in zip(discs_of(arguments), arguments.reservoir_disc, strict=True):
        net, _ = net.with_reservoir(disc, volume, access=access)
    return net


def node_ids_of(net: nd.Network, names: list[str], flag: str) -> list[Any]:
    """The ids of nodes that are given by id or, where there is no such id, by label."""
    found = []
    for name, is_id in zip(names, net._nodes.knows(names), strict=True):
        if name and not is_id and net.labels is not None and name in net.labels:
            found += net.node_ids[net.labels == name].tolist()
        else:
            found.append(net.node_ids[net._nodes.find_one(name, flag)].item())
    return found
