"""Assembly: sums of values on the edges at the nodes where they end."""

import numpy as np

from netdiff._checks import Bools, Floats, Ints, Numbers
from netdiff._jit import kernel


@kernel
def gather(n_nodes: int, ends: Ints, at_tail: Numbers, at_head: Numbers) -> Numbers:
    total = np.zeros(n_nodes, at_tail.dtype)
    for edge in range(len(ends)):
        total[ends[edge, 0]] += at_tail[edge]
        total[ends[edge, 1]] += at_head[edge]
    return total


@kernel
def exchange(ends: Ints, areas: Floats, link: Numbers, back: Numbers, values: Numbers) -> Numbers:
    """The net flux into each node, given the concentrations `values` at the nodes."""
    total, last = np.zeros(len(values), values.dtype), len(link) - 1
    for edge in range(len(ends)):
        tail, head = ends[edge, 0], ends[edge, 1]
        first, second = areas[edge] * values[tail], areas[edge] * values[head]
        total[tail] += back[0, edge] * first + link[last, edge] * second
        total[head] += back[last, edge] * second + link[0, edge] * first
    return total


@kernel
def assemble(
    ends: Ints, areas: Floats, link: Numbers, loss: Numbers, own: Numbers, fixed: Bools
) -> tuple[Numbers, Numbers]:
    """Links and leaks, from each edge's link and loss at either end, and each node's own loss.

    A link to a fixed node becomes a leak; that node's row is the identity's.
    """
    links, leaks, last = np.zeros(link.shape, link.dtype), own.copy(), len(link) - 1
    for edge in range(len(ends)):
        tail, head, area = ends[edge, 0], ends[edge, 1], areas[edge]
        leaks[tail] += area * loss[0, edge]
        leaks[head] += area * loss[last, edge]
        if fixed[tail] or fixed[head]:
            leaks[tail] += area * link[0, edge]
            leaks[head] += area * link[last, edge]
        else:
            links[0, edge], links[last, edge] = area * link[0, edge], area * link[last, edge]
    for node in range(len(fixed)):
        if fixed[node]:
            leaks[node] = 1
    return links, leaks
