import shlex

import pytest

from kmef_ros.cli.main import main


@pytest.fixture
def kmef(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, checks its status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def kmef(line, status=0):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code in ((0, 1) if status is None else (status,)), err
        assert status != 2 or (not out and err.count("\n") == 1)
        return out + err

    return kmef
