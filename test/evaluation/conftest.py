import pytest

from sot_smoother_ros.cli.main import main


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run `sot-smoother` in a new folder, check its status, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        capsys.readouterr()
        found = main(line.split())
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
