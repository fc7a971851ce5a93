import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHIPPED = ("ct_icp_core", "ct_icp_ros", "config", "launch", "requirements", "resource", "rviz")


def test_the_sdist_holds_all_that_a_build_reads(tmp_path):
    source = tmp_path / "source"
    leftovers = (".*", "*.so", "*.egg-info", "__pycache__", "build", "install", "log", "out")
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(*leftovers))
    needed = {"LICENSE", "package.xml", "pyproject.toml", "setup.cfg", "setup.py"}
    for folder in SHIPPED:
        files = filter(Path.is_file, (source / folder).rglob("*"))
        needed.update(str(path.relative_to(source)) for path in files)

    build = ["build", "--sdist", "--no-isolation", "--skip-dependency-check", "-o", tmp_path]
    done = subprocess.run([sys.executable, "-m", *build, source], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    (sdist,) = tmp_path.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        assert needed - {name.partition("/")[2] for name in archive.getnames()} == set()
