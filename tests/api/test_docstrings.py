"""Each public function explains itself to help(), with an example that runs, and leaves the process as it was."""

import doctest
import inspect
import os
import signal
import sys

import numpy as np
import pytest

import cmr_cli

FUNCTIONS = [name for name in cmr_cli.__all__ if inspect.isfunction(getattr(cmr_cli, name))] + ["Scorer"]


def process_state():
    matplotlib = pytest.importorskip("matplotlib")
    handler, random = signal.getsignal(signal.SIGINT), np.random.get_state()[1].tolist()
    style = {key: value for key, value in dict.items(matplotlib.rcParams) if key != "backend"}
    return handler, random, style, dict(os.environ), os.getcwd(), list(sys.path), sys.modules["__main__"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs_silently(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    text, names = inspect.getdoc(getattr(cmr_cli, name)), {each: getattr(cmr_cli, each) for each in cmr_cli.__all__}
    assert all(f"\n{section}:\n" in text for section in ("Args", "Raises", "Example"))
    before = process_state()
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, names, name, None, 0))
    assert outcome.attempted
    assert not outcome.failed
    assert capfd.readouterr() == ("", "")
    assert process_state() == before
