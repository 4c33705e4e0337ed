"""Files are replaced whole, or not at all."""

import pytest

from cmr_cli import InputError
from cmr_cli.files.writing import replacing


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(write):
    path = write("old")
    with pytest.raises(InputError, match="No space left"), replacing(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(each.name, each.read_text()) for each in path.parent.iterdir()] == [("input.txt", "old")]
