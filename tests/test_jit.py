"""The cache of compiled code cannot go stale, and needs no writable install."""

import shutil

import pytest

from cmr_cli import jit


@pytest.mark.parametrize("changed", ["model/machines/lifetime.py", "solvers/search/tuning.py", "jit.py"])
def test_a_change_in_any_file_that_a_kernel_can_reach_renames_its_cache(tmp_path, changed):
    package = shutil.copytree(jit.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    before = jit.source_hash(package / "solvers/search", package)
    with (package / changed).open("a") as file:
        file.write("\n")
    assert jit.source_hash(package / "solvers/search", package) != before


def test_an_unusable_cache_folder_gives_way_to_the_next(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CMR_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "next"))
    assert jit.cache_folder.__wrapped__(jit.PACKAGE / "model").parent == tmp_path / "next"
