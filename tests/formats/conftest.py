import numpy as np
import pytest

import netdiff as nd


@pytest.fixture
def save(tmp_path):
    """Put text or bytes in a file and return its path."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read a network from the given content."""
    return lambda name, content, **options: nd.read(save(name, content), **options)


@pytest.fixture(scope="session")
def assert_same():
    """Assert that two networks are equal to the last bit, but perhaps for the order of nodes."""

    def assert_same(found, expected, *, node_order=True):
        rows = [np.arange(net.n_nodes) for net in (found, expected)]
        if not node_order:
            rows = [np.argsort(net.node_ids) for net in (found, expected)]
        assert found.node_ids[rows[0]].tolist() == expected.node_ids[rows[1]].tolist()
        assert found.units == expected.units
        per_node = ("positions", "volumes", "labels")
        for name in ("edge_ids", "edges", "lengths", "radii", "paths", *per_node):
            ours, theirs = getattr(found, name), getattr(expected, name)
            assert (ours is None) == (theirs is None), name
            if name in per_node and ours is not None:
                ours, theirs = ours[rows[0]], theirs[rows[1]]
            if ours is not None:
                assert [x.tolist() for x in ours] == [x.tolist() for x in theirs], name

    return assert_same
