import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = {"adapters", "bidding", "config", "solver"}


def test_the_wheel_has_one_name_and_runs_beside_a_hosts_own_modules(tmp_path):
    source, site, host = tmp_path / "source", tmp_path / "site", tmp_path / "host"
    for folder in (*FOLDERS, "tests"):
        shutil.copytree(ROOT / folder, source / folder)
    for file in "pyproject.toml", "README.md":
        shutil.copy(ROOT / file, source)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--quiet"]
    subprocess.run([*pip, "--target", site, source], check=True, capture_output=True)
    host.mkdir()
    for folder in FOLDERS:
        (host / f"{folder}.py").write_text("raise SystemExit('imported the host')")

    script = "from stepbid.adapters.cli import app; print(app.__file__); app.main(['demo'])"
    env = os.environ | {"PYTHONPATH": str(site)}
    out = subprocess.check_output([sys.executable, "-c", script], cwd=host, env=env, text=True)

    assert out.startswith(str(site))
    assert out.count("accepted") == 2
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"stepbid", "bin"}
    assert {path.parent.name for path in site.glob("stepbid/*/py.typed")} == FOLDERS
    assert (site / "stepbid/config/example.toml").exists()
