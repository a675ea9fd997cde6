import shutil
from pathlib import Path

import pytest

from nearfar.site.keys import create_keys


@pytest.fixture
def old_site(tmp_path):
    """What `init` of commit 9330cad wrote, since edited as people do, and saved by Notepad."""
    folder = shutil.copytree(Path(__file__).with_name("first_release"), tmp_path / "old")
    for path in folder.iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + path.read_text().replace("\n", "\r\n").encode())
    create_keys(folder / "keys.toml")
    return folder / "site.toml"
