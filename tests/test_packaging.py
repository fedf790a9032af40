"""What a user gets from a wheel, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_the_wheel_holds_one_name_and_runs_with_no_node_and_no_compiler(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    for folder in ("quotaflow", "chain", "optimizer", "simulation"):
        shutil.copytree(
            ROOT / folder, source / folder, symlinks=True, ignore=shutil.ignore_patterns("__py*")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    assert [path.name for path in installed.iterdir() if path.suffix != ".dist-info"] == [
        "quotaflow"
    ]

    # A user's own module of the same name must not get in the way. With -S, neither can the
    # editable install: its hook is not loaded.
    (tmp_path / "simulation.py").write_text("raise SystemExit('shadowed')")
    libraries = os.pathsep.join([str(installed), sysconfig.get_path("purelib")])
    result = subprocess.run(
        [
            sys.executable,
            "-S",
            "-m",
            "quotaflow",
            "run",
            "--periods",
            "1",
            "--out",
            "run",
            "--json",
        ],
        cwd=tmp_path,
        env={"PATH": "", "PYTHONPATH": libraries, "HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["alerts"] > 0
    assert (tmp_path / "run" / "report.html").is_file()
