"""From values on the edges to values on the nodes."""

import numpy as np

from netdiff._checks import Bools, Floats, Ints
from netdiff._jit import kernel
from netdiff.analytic.kernels.elimination import Numbers


@kernel
def gather(n_nodes: int, ends: Ints, at_tail: Numbers, at_head: Numbers) -> Numbers:
    total = np.zeros(n_nodes, at_tail.dtype)
    for edge in range(len(ends)):
        total[ends[edge, 0]] += at_tail[edge]
        total[ends[edge, 1]] += at_head[edge]
    return total


@kernel
def assemble(
    ends: Ints, areas: Floats, link: Numbers, loss: Numbers, fixed: Bools
) -> tuple[Numbers, Numbers]:
    """Links and leaks. A link to a fixed node becomes a leak; that node's row is the identity's."""
    links, leaks = np.zeros(len(link), link.dtype), np.zeros(len(fixed), link.dtype)
    for edge in range(len(ends)):
        tail, head = ends[edge, 0], ends[edge, 1]
        leak = areas[edge] * loss[edge]
        if fixed[tail] or fixed[head]:
            leak += areas[edge] * link[edge]
        else:
            links[edge] = areas[edge] * link[edge]
        leaks[tail] += leak
        leaks[head] += leak
    for node in range(len(fixed)):
        if fixed[node]:
            leaks[node] = 1
    return links, leaks
