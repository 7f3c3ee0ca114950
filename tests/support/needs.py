"""What a test needs from outside the repository. Where it is absent the test skips, and in CI it fails."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def real_data(name):
    """The path of a real recording, such as "ms/sift-rest.tsv"."""
    path = Path(os.environ.get("BREATHD_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        absent(f"the recording {name} is absent; set BREATHD_TEST_DATA to its folder")
    return path


def program(name):
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"]))
    if path is None:
        absent(f"{name} is not installed")
    return path
