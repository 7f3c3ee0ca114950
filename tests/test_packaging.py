import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv

from support.needs import ROOT
from support.processes import Daemon, wait_for
from support.traces import breathing, write_csv

SOURCE = ("daemon", "drivers", "processing", "records", "storage", "systemd")


def test_every_subpackage_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for name in SOURCE for path in (ROOT / name).rglob("*.py")}
    assert sorted(listed) == sorted(["breathd", *(".".join(("breathd", *folder.parts)) for folder in folders)])


def test_a_wheel_runs_the_demo_and_a_replay_outside_the_checkout(lab, tmp_path):
    """Its dependencies are borrowed from this environment, so that the test needs no network."""
    source, home = tmp_path / "source", tmp_path / "venv"
    for name in SOURCE:
        shutil.copytree(ROOT / name, source / name)
    for name in ("__init__.py", "py.typed", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, cwd=tmp_path)
    venv.create(home, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python", "install", "--no-deps", "--no-index"]
    subprocess.run([*pip, *(source / "dist").glob("*.whl")], check=True)
    shutil.rmtree(source)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert {path.name for path in packages.glob("[!_]*") if path.is_dir() and "." not in path.name} == {"breathd"}

    daemon, breathd = Daemon(lab), home / "bin" / "breathd"
    assert lab.start([breathd, "service", "install", "--root", tmp_path / "root"]).wait(120) == 0
    assert f"ExecStart={breathd} run" in (tmp_path / "root/etc/systemd/system/breathd.service").read_text()
    demo = lab.start([breathd, "demo", *daemon.ports])
    assert lab.start([breathd, *daemon.replay(write_csv(tmp_path / "a.csv", breathing(60)))]).wait(120) == 0
    wait_for(lambda: all(line in demo.out.read_text() for line in ("ptr  breath 14", "cms-demo  breath")), "breaths")
    demo.terminate()
    assert demo.wait(60) == 0
