"""The cache of compiled code cannot go stale, and needs no writable install."""

import shutil

import pytest

from cmr_cli.jit import cache


@pytest.mark.parametrize("changed", ["model/machines/lifetime.py", "solvers/search/tuning.py", "jit/shortcuts.py"])
def test_a_change_in_any_file_that_a_kernel_can_reach_renames_its_cache(tmp_path, changed):
    package = shutil.copytree(cache.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    before = cache.source_hash(package / "solvers/search", package)
    with (package / changed).open("a") as file:
        file.write("\n")
    assert cache.source_hash(package / "solvers/search", package) != before


def test_an_unusable_cache_folder_gives_way_to_the_next(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CMR_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "next"))
    assert cache.cache_folder.__wrapped__(cache.PACKAGE / "model").parent == tmp_path / "next"
