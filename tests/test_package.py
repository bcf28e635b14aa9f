"""The package declares what it needs, works at those bounds, and runs when installed outside the checkout."""

import ast
import os
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = {name: lines for name, lines in PROJECT["optional-dependencies"].items() if name != "dev"}
DECLARED = {
    canonicalize_name(requirement.name): requirement
    for lines in (PROJECT["dependencies"], *EXTRAS.values())
    for requirement in map(Requirement, lines)
}
#: Modules that their makers keep for themselves, though no underscore says so.
INTERNAL = ("arviz_stats.utils.", "loky.process_executor.", "numba.core.", "pytensor.link.")


def imported_names():
    """The dotted name of all that the source imports from other packages, and the packages that hold it."""
    names = set()
    for path in (ROOT / "vfmodels").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    holders = packages_distributions()
    return {
        name: set(map(canonicalize_name, holders.get(top, [top])))
        for name in names
        if (top := name.partition(".")[0]) not in {*sys.stdlib_module_names, "vfmodels"}
    }


def bound(package, operator):
    found = [Version(part.version) for part in DECLARED[package].specifier if part.operator == operator]
    return found[0] if found else None


def test_every_imported_package_is_declared():
    imported = imported_names()
    assert imported["pymc"] == {"pymc"}
    assert not [name for name, packages in imported.items() if packages.isdisjoint(DECLARED)]


def test_a_package_whose_private_names_we_use_is_bounded_at_a_minor_version():
    private = {
        package
        for name, packages in imported_names().items()
        if "._" in name or name.startswith(INTERNAL)
        for package in packages
    }
    assert "pymc" in private
    for package in private:
        upper = bound(package, "<")
        assert upper is not None, package
        assert upper.major == bound(package, ">=").major, package


def run(*command, timeout=1500, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr
    return done.stdout


def uv(*arguments, cwd):
    return run(sys.executable, "-m", "uv", "--no-python-downloads", *arguments, cwd=cwd)


def files_in(folder):
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def check_install(requirement, folder):
    """Install, and run the demo as a new user would, with empty caches. The package stays unchanged."""
    environment, home, work = folder / "environment", folder / "home", folder / "work"
    home.mkdir()
    work.mkdir()
    uv("venv", "--python", sys.executable, environment, cwd=folder)
    uv("pip", "install", "--python", environment, requirement, cwd=folder)
    (package,) = environment.glob("lib/python*/site-packages/vfmodels")
    assert {Path("py.typed"), Path("__init__.pyi")} <= set(files_in(package))

    # As pip does. Root may write to a read-only folder, so we also look at what has changed.
    run(environment / "bin/python", "-m", "compileall", "-q", package)
    before = files_in(package)
    folders = [package, *(path for path in package.rglob("*") if path.is_dir())]
    user = {"HOME": str(home), "PATH": f"{environment / 'bin'}{os.pathsep}{os.defpath}"}
    for path in folders:
        path.chmod(0o555)
    try:
        printed = run(environment / "bin/vfmodels", "demo", cwd=work, env=user)
    finally:
        for path in folders:
            path.chmod(0o755)

    assert files_in(package) == before
    assert list(home.rglob("*.nbi")), "The compiled kernels belong in the user's cache."
    assert "sprog" in printed
    (report,) = work.glob("*.html")
    assert "data:image/svg+xml" in report.read_text("utf-8")


@pytest.mark.slow
def test_the_wheel(tmp_path):
    # By way of the source archive, so that a file that either one lacks is missed.
    uv("build", "--python", sys.executable, "--out-dir", tmp_path / "dist", ROOT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("dist/*.whl")
    check_install(wheel, tmp_path)


@pytest.mark.long
def test_an_install_from_git(tmp_path):
    """Of the last commit."""
    check_install(f"git+{ROOT.as_uri()}", tmp_path)


def lowest_environment(folder):
    """The Python of an environment with each dependency at its lower bound, and the newest test tools."""
    environment, pins = folder / "environment", folder / "lowest.txt"
    uv("venv", "--python", sys.executable, environment, cwd=folder)
    options = ["--python", environment, "--resolution=lowest-direct", "--no-annotate", "--no-header"]
    extras = [f"--extra={name}" for name in EXTRAS]
    pins.write_text(uv("pip", "compile", *options, *extras, ROOT / "pyproject.toml", cwd=folder))
    lowest = dict(line.split("==") for line in pins.read_text().split())
    # A bound that the other packages rule out would never be tested.
    assert {name: Version(lowest[name]) for name in DECLARED} == {
        name: bound(name, ">=") for name in DECLARED
    }
    uv("pip", "install", "--python", environment, "-c", pins, "-e", f"{ROOT}[dev]", cwd=folder)
    return environment / "bin/python"


@pytest.mark.long
def test_the_default_tests_pass_at_the_lowest_versions(tmp_path):
    python = lowest_environment(tmp_path)
    # Caches of its own, so that old libraries leave nothing in the user's.
    own = {
        "PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}",
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'pytensor'}",
    }
    run(python, "-m", "pytest", "-q", "-n", "2", cwd=ROOT, env=os.environ | own, timeout=3600)
