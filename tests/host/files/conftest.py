import pytest

from nearfar.core.nodes import Nodes


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def nodes():
    return Nodes([(0, 0), (10, 0), (0, 10)], ["gate", "Küche", "007"])
