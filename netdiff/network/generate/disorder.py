"""Random changes to a network: moved nodes and missing edges."""

import numpy as np

from netdiff._checks import Ints, Seed, positive, seed_or_new, show
from netdiff._spelling import python
from netdiff.network.core import Network, require_network
from netdiff.network.edits import subnetwork
from netdiff.network.sheets.rules import refuse_sheets


def jitter(net: Network, amount: float, *, seed: Seed) -> Network:
    """Move each node in a random direction, by a distance uniform between 0 and `amount`.

    `amount` is a length, in the network's unit. Curved paths follow their nodes, and each edge's
    length changes in proportion to its drawn length. All else stays.

    Examples
    --------
    >>> from netdiff.network.generate import line
    >>> 0.8 < jitter(line(1.0), 0.1, seed=1).total_length < 1.2
    True
    """
    old = require_network(net)._geometry
    refuse_sheets(net, "jitter would distort their lattices", "jitter the tubes first")
    amount = positive("amount", amount, zero=True)
    rng = np.random.default_rng(seed_or_new(seed))
    shift = rng.normal(size=net._coordinates.shape)
    shift *= amount * rng.random((net.n_nodes, 1)) / np.linalg.norm(shift, axis=1, keepdims=True)

    tail, head = shift[np.repeat(net._ends, old.counts, axis=0).T]
    along = old.fractions[:, None]
    new = old._replace(points=old.points + (1 - along) * tail + along * head)
    before = old.arc_lengths()
    stretch = np.divide(new.arc_lengths(), before, out=np.ones(net.n_edges), where=before > 0)
    return net._with(
        lengths=net.lengths * stretch,
        positions=net._coordinates + shift,
        paths=None if net._curves is None else new,
    )


def decimate(net: Network, fraction: float, *, seed: Seed) -> Network:
    """Remove a `fraction` of all edges at random, never cutting the network in two.

    Each removal opens one loop, so ``fraction = net.n_loops / net.n_edges`` leaves a tree and is
    the most that can go. The count is rounded to the nearest whole edge. All nodes stay, and ids
    are kept. With the same seed, a larger fraction removes the same edges and then more.

    Examples
    --------
    >>> from netdiff.network.generate import honeycomb
    >>> net = honeycomb(1.0, 5.0)
    >>> tree = decimate(net, net.n_loops / net.n_edges, seed=1)
    >>> tree.n_loops, tree.n_components
    (0, 1)
    """
    refuse_sheets(require_network(net), "decimate would tear their lattices", "decimate first")
    count = round(min(positive("fraction", fraction, zero=True), 2.0) * net.n_edges)
    if count > net.n_loops:
        raise ValueError(
            python(
                f"fraction={show(fraction)} would disconnect the network: only {net.n_loops} of "
                f"its {net.n_edges} edges can go, which leaves a tree. The largest fraction is "
                f"net.n_loops / net.n_edges = {net.n_loops / net.n_edges:.{_digits(net.n_edges)}f}"
            )
        )
    if count == net.n_edges:
        raise ValueError(
            python(f"fraction={show(fraction)} would leave no edge; use a smaller one")
        )
    order = np.random.default_rng(seed_or_new(seed)).permutation(net.n_edges)
    return subnetwork(
        net,
        np.arange(net.n_nodes),
        np.delete(np.arange(net.n_edges), removable(net, order)[:count]),
        python("was removed by decimate(); choose from the edge_ids of the decimated network"),
    )


def removable(net: Network, order: Ints) -> Ints:
    """The edges that go if each, taken in `order`, is removed unless that would cut the network.

    This is the reverse-delete algorithm. The edges that stay are therefore the minimum spanning
    forest for weights that decrease along `order`, which is found without a search per edge.
    """
    from scipy.sparse import coo_array, csgraph

    ends = np.sort(net._ends[order[::-1]], axis=1)
    lightest = np.unique(ends[:, 0] * net.n_nodes + ends[:, 1], return_index=True)[1]
    weights = coo_array(
        (lightest + 1.0, tuple(ends[lightest].T.astype(np.int32))), shape=(net.n_nodes,) * 2
    )
    forest = csgraph.minimum_spanning_tree(weights).data.astype(np.int64)
    return np.delete(order, net.n_edges - forest)


def _digits(n_edges: int) -> int:
    """Enough decimals for a fraction to name a whole number of edges."""
    return len(str(n_edges)) + 1
