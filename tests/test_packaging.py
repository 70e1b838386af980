"""The package as users get it, run from outside the checkout. Needs pip's package index."""

import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from tests import needs

CHECKOUT = Path(__file__).parents[1]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install_and_run_demo(requirement, folder):
    venv.create(folder / "venv", symlinks=True)
    programs = folder / "venv/bin"
    pip = sys.executable, "-m", "pip", "--python", programs / "python"
    run(*pip, "install", "--no-compile", requirement, cwd=folder)

    where = run(programs / "python", "-c", "import ospfgt; print(ospfgt.__file__)", cwd=folder)
    assert Path(where.strip()).is_relative_to(folder)
    # Otherwise each of the demo's processes would compile every module again.
    output = run("env", "-u", "PYTHONDONTWRITEBYTECODE", programs / "ospfgt", "demo", cwd=folder)
    assert '"hello again"' in output
    assert output.endswith("(unreachable)\n")


def test_the_wheel_is_typed_and_runs_the_demo(tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", CHECKOUT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("ospfgt-*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert "ospfgt/py.typed" in names
    assert all(name.startswith(("ospfgt/", "ospfgt-")) for name in names)
    install_and_run_demo(wheel, tmp_path)


def test_an_install_from_git_runs_the_demo(tmp_path):
    """This is the last commit, whatever has changed since."""
    needs.program("git")
    if not (CHECKOUT / ".git").exists():
        pytest.skip("needs a git checkout")
    install_and_run_demo(f"git+{CHECKOUT.as_uri()}", tmp_path)
