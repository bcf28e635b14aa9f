"""A home that cannot be written, as in a container. A file stands in its way, which stops root too."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SETTINGS = ("PYTENSOR_FLAGS", "PYTENSORRC", "VFMODELS_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")


def run(code, home, **settings):
    environment = {name: value for name, value in os.environ.items() if name not in SETTINGS}
    environment |= {"HOME": str(home), "USERPROFILE": str(home)} | settings
    command = [sys.executable, "-c", f"import os, vfmodels as vf; {code}"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True, timeout=600)


@pytest.fixture
def blocked(tmp_path):
    (tmp_path / "file").touch()
    return tmp_path / "file" / "home"


def test_a_folder_is_lent_only_where_there_is_no_other(blocked, tmp_path):
    def flags(home, **settings):
        return run("print(os.environ.get('PYTENSOR_FLAGS', ''))", home, **settings).stdout.strip()

    lent, kept = flags(blocked, PYTENSOR_FLAGS="cxx=").split(",")
    assert (lent.partition("=")[0], kept) == ("base_compiledir", "cxx=")
    assert not Path(lent.partition("=")[2]).exists()
    assert flags(tmp_path) == ""
    assert flags(blocked, PYTENSOR_FLAGS="base_compiledir=mine") == "base_compiledir=mine"
    (tmp_path / "rc").write_text("[global]\nbase_compiledir = mine\n")
    assert flags(blocked, PYTENSORRC=str(tmp_path / "rc")) == ""


@pytest.mark.slow
def test_a_fit_needs_no_writable_cache(blocked):
    done = run(
        "print(vf.fit(vf.sprog(vf.simulate('sprog', random_seed=1)), random_seed=1).converged)", blocked
    )
    assert done.stdout.strip() == "1"
    assert done.stderr.count("Set VFMODELS_CACHE_DIR") == 1
