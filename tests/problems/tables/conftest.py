import pytest

from tests.problems.small import small


@pytest.fixture
def read(tmp_path):
    """Builds the small problem from the text of a parts list."""

    def build(text, saved_as="utf-8", options=None, **keys):
        (tmp_path / "parts.csv").write_bytes(text.encode(saved_as))
        return small(items={"file": tmp_path / "parts.csv", **(options or {})}, **keys)

    return build
