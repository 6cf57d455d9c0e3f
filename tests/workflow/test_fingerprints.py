"""A job runs again when a part of the library that it uses has changed."""

import pytest

from workflow.machinery import code


@pytest.mark.parametrize(
    ("source", "parts"),
    [
        ("nd.FirstPassage, specimen.synthetic", {"analytic"}),
        ("nd.fit_frap", {"inference", "analytic"}),
        ("nd.fit_movie", {"movies", "inference", "analytic"}),
        ("from netdiff.synthetic import tracks", {"synthetic", "kmc"}),
        ("from netdiff.cli import main", code.OPTIONAL_PARTS),
    ],
)
def test_a_job_depends_on_the_parts_that_it_uses_indirectly(tmp_path, source, parts):
    (tmp_path / "mine.py").write_text(source)
    assert code.parts_used(code.names_used(f"{tmp_path}/mine.py:measure")) == parts
