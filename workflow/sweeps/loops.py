"""The worked example: is search time set by a network's length, or by its loops?"""

import netdiff as nd
from workflow.sweeps.shared import with_loops_opened


def search_time(
    seed: int, radius: float, opened: float, D: float, edge_length: float
) -> dict[str, float]:
    """The target-averaged search time on a honeycomb disc with a share of its loops opened."""
    net = with_loops_opened(nd.generate.honeycomb(edge_length, radius), opened, seed)
    time = float(nd.global_mfpt(net, D=D).mean())
    return {
        "search_time": time,
        "scaled_time": time * D / net.total_length**2,
        "total_length": net.total_length,
        "loops": net.n_loops,
    }
