import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from cmr_cli.cli import console
from cmr_cli.cli.app import run

settings.register_profile(
    "cmr", deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("cmr")


def pytest_sessionstart(session):
    """With an empty cache, each worker would otherwise compile the whole engine for itself."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        from cmr_cli.solvers import precompile

        if precompile.is_worthwhile():
            precompile.compile_together(ruled=True, sampled=True, wants_tours=lambda: True)


@pytest.fixture(scope="session", autouse=True)
def state_folder(tmp_path_factory):
    """The digests of the tests' outputs stay out of the user's own folder."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 1), self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def cmr(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(console, "announce_compiling", lambda: None)  # Any later test could otherwise see the notice.

    def invoke(*arguments):
        with pytest.raises(SystemExit) as ended:
            run([str(argument) for argument in arguments])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return invoke


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a scratch file."""

    def to_file(content, name="input.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return to_file
