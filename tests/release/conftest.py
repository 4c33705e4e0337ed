import shutil

import pytest

from tests.release.scenarios import FOLDER


@pytest.fixture(autouse=True)
def released_files(cmr, tmp_path):
    """Every test here runs in a copy of the files that the release read and wrote."""
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
