"""The cache of compiled code cannot go stale, and needs no writable install, no home and no one version of numba."""

import ast
import os
import shutil
import subprocess
import sys
from functools import cache

import numba
import platformdirs
import pytest

from cmr_cli import generate, jit, solve
from cmr_cli.jit.cache import PACKAGE, cache_folders, folder_name, hashed_sources, source_of, tempfile
from cmr_cli.solvers import precompile

DECORATORS = {"kernel", "helper", "inlined", "vectorised"}


@pytest.mark.parametrize(
    "changed", ["model/lifetime.py", "evaluation/cost.py", "solvers/local_search/tuning.py", "jit/shortcuts.py"]
)
def test_a_change_in_any_file_that_a_kernel_can_reach_renames_its_cache(tmp_path, changed):
    package = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    before = folder_name(package / "solvers/local_search/exact_search.py", package)
    with (package / changed).open("a") as file:
        file.write("\n")
    source_of.cache_clear()
    assert folder_name(package / "solvers/local_search/exact_search.py", package) != before


@pytest.mark.parametrize(("option", "value"), [("CPU_NAME", "another"), ("BOUNDSCHECK", 7)])
def test_another_processor_or_bounds_checks_have_another_cache(monkeypatch, option, value):
    before = folder_name(PACKAGE / "model/travel.py")
    monkeypatch.setattr(numba.config, option, value)
    assert folder_name(PACKAGE / "model/travel.py") != before


def file_of(module):
    path = PACKAGE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def names_in(*nodes):
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}


@cache
def definitions(path):
    """Map each of a module's names to the names that it is made from, each with its file."""
    made = {}
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("cmr_cli"):
            for alias in node.names:
                module = file_of(f"{node.module}.{alias.name}")
                whole = {(module, name) for name in definitions(module)} if module.exists() else None
                made[alias.asname or alias.name] = whole or {(file_of(node.module), alias.name)}
        elif isinstance(node, ast.FunctionDef):
            made[node.name] = {(path, name) for name in names_in(*node.body)}
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            made |= dict.fromkeys(names_in(*targets), frozenset((path, name) for name in names_in(node.value)))
    return made


def test_compiled_code_uses_nothing_outside_the_hash():
    compiled = [
        (path, node.name)
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.FunctionDef) and names_in(*node.decorator_list) & DECORATORS
    ]
    assert len(compiled) > 100
    for start in compiled:
        reached, waiting = set(), {start}
        while waiting:
            reached |= waiting
            waiting = {used for path, name in waiting for used in definitions(path).get(name, ())} - reached
        assert {path for path, _ in reached} <= set(hashed_sources(start[0])), start


def test_an_unusable_cache_folder_gives_way_to_the_next(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CMR_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "next"))
    assert [each.parent for each in cache_folders.__wrapped__(PACKAGE / "model/travel.py")] == [tmp_path / "next"]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="Windows always has a home folder")
def test_without_a_home_the_cache_is_among_the_temporary_files(tmp_path, monkeypatch):
    def homeless(name):
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("CMR_CACHE_DIR", raising=False)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(platformdirs, "user_cache_path", homeless)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (found,) = cache_folders.__wrapped__(PACKAGE / "model/travel.py")
    assert found.parent.parent == tmp_path


def triple(value):
    return 3 * value


def test_a_filled_cache_that_can_only_be_read_is_used(tmp_path, monkeypatch):
    monkeypatch.setenv("CMR_CACHE_DIR", str(tmp_path / "shared"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "own"))
    monkeypatch.setattr(jit, "cache_folders", cache_folders.__wrapped__)
    assert jit.kernel(triple)(1) == 3
    make = tempfile.TemporaryFile

    def read_only(dir):
        if "shared" in str(dir):
            raise PermissionError
        return make(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", read_only)
    assert (loaded := jit.kernel(triple))(2) == 6
    assert loaded.stats.cache_hits
    assert loaded(0.5) == 1.5
    assert list((tmp_path / "own").rglob("*.nbc"))


def test_damaged_machine_code_is_compiled_afresh(tmp_path, monkeypatch):
    monkeypatch.setenv("CMR_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "cache_folders", cache_folders.__wrapped__)
    jit.kernel(triple)(1)
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:300] + bytes(100) + path.read_bytes()[400:])
    for hits in (False, True):
        assert (loaded := jit.kernel(triple))(2) == 6
        assert bool(loaded.stats.cache_hits) == hits


@pytest.mark.slow
def test_an_untested_numba_is_used_through_its_public_interface(tmp_path):
    program = (
        "import sys, numba; numba.version_info = (99, 0); import cmr_cli as cmr; "
        "print(cmr.travel_times(cmr.generate(2))[0, 1], 'cmr_cli.jit.shortcuts' in sys.modules)"
    )
    variables = os.environ | {"CMR_CACHE_DIR": str(tmp_path)}
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=variables, check=True)
    time, reached_in = ran.stdout.split()
    assert float(time) > 0
    assert reached_in == "False"
    assert list(tmp_path.rglob("*.nbc"))


def test_no_second_process_is_started_once_the_engine_is_in_the_cache():
    solve(generate(2), "search", iterations=1)
    assert not precompile.is_worthwhile()
