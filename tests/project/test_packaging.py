import json
import subprocess
import sys
import zipfile
from pathlib import Path

from support import QUICK, ROOT, run


def test_the_wheel_runs_outside_the_checkout():
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("site")
    script = """
import fempsr.cli.main
assert "/site/" in fempsr.cli.main.__file__
fempsr.cli.main.main()
"""
    done = run("solve", *QUICK, "--json", script=script, env={"PYTHONPATH": Path("site").resolve()})
    assert json.loads(done.stdout)["converged"]


def test_a_dolfinx_without_the_wheels_helper_module_works():
    """As from conda or Spack."""
    script = """
import sys
sys.modules["dolfinx_solver"] = None
from fempsr.cli.main import main
main()
"""
    assert json.loads(run("solve", *QUICK, "--json", script=script).stdout)["converged"]
