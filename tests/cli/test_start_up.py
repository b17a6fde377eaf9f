import json
import subprocess
import sys

import pytest

import hdmr_plugin as hp
from hdmr_plugin.cli import main

STUDY = 'store = "runs.sqlite"\n[inputs]\nload = { distribution = "normal", mean = 3, std = 1 }\n'
PROGRAM = """
import json, sys
from hdmr_plugin.cli import main
try:
    sys.exit(main())
finally:
    print(json.dumps(list(sys.modules)), file=sys.stderr)
"""


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--help", "Run a study"),
        ("--version", f"hdmr {hp.__version__}\n"),
        ("run --help", "--quantiles"),
        ("status s.toml", "Waiting"),
        ("status runs.sqlite --json", '"waiting"'),
    ],
)
def test_help_and_status_load_no_heavy_library(line, expected, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    assert main(["ask", str(tmp_path / "s.toml")]) == 0
    command = [sys.executable, "-c", PROGRAM, *line.split()]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert expected in ended.stdout
    assert {"scipy", "pandas", "matplotlib"}.isdisjoint(json.loads(ended.stderr))


def test_status_refuses_a_misspelt_key_rather_than_read_another_store(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(STUDY.replace("store", "stor"))
    assert main(["status", str(tmp_path / "s.toml")]) == 2
    assert "did you mean 'store'" in capsys.readouterr().err
