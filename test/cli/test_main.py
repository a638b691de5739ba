import os
import subprocess
import sys

import pytest

PLAIN = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}


def after_main(arguments, expression):
    code = (
        "import os, sys, threadpoolctl; from sot_smoother_ros.cli.main import main\n"
        f"main({arguments}); import numpy; print({expression})"
    )
    command = [sys.executable, "-c", code, "smooth", "absent.csv", "-o", "out.csv"]
    return subprocess.check_output(command, env=PLAIN, text=True).strip()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_command_has_one_blas_thread_as_the_nodes_do():
    threads = "max([1] + [pool['num_threads'] for pool in threadpoolctl.threadpool_info()])"
    assert after_main("", threads) == "1"


def test_a_program_that_calls_main_keeps_its_environment():
    assert after_main("sys.argv[1:]", "os.environ.get('OMP_NUM_THREADS')") == "None"
