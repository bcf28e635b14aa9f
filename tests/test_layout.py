"""What the import contracts cannot see: where tests lie, who knows a model by name, and long signatures."""

import ast
import pkgutil
import re
from pathlib import Path

import pytest

import vfmodels as vf

TESTS, PACKAGE = Path(__file__).parent, Path(vf.__file__).parent
#: A posterior of any model may have these.
COMMON_DIMS = {"chain", "draw", "eye"}


def particulars(source):
    """The names of models in code, and the variables that it takes from a posterior or looks for there."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Constant(str(word)) | ast.Name(word) | ast.Attribute(attr=word) | ast.alias(word):
                found |= {word.partition(":")[0]} & set(vf.MODELS)
            case ast.Subscript(holder, ast.Constant(str(name))) | ast.Compare(
                ast.Constant(str(name)), [ast.In() | ast.NotIn()], [holder]
            ) if re.search(r"posterior('\])?(\.(dims|sizes|data_vars|dataset))?$", ast.unparse(holder)):
                found |= {name} - COMMON_DIMS
    return found


def test_particulars_are_found():
    assert particulars("if spec.name == 'sprog': vf.spcp(eye)") == {"sprog", "spcp"}
    assert particulars("if 'slope' in posterior: result['posterior']['alpha']") == {"slope", "alpha"}
    assert not particulars("'Such as `vf.sprog`.'; posterior.sizes['draw']")


@pytest.mark.parametrize("package", ["evaluation", "inference"])
def test_a_package_knows_no_model_by_name(package):
    found = {path.name: particulars(path.read_text("utf-8")) for path in (PACKAGE / package).rglob("*.py")}
    assert found
    assert {name: words for name, words in found.items() if words} == {}


def test_the_tests_mirror_the_package():
    packages = {found.name for found in pkgutil.iter_modules(vf.__path__) if found.ispkg}
    tested = {path.relative_to(TESTS).parts[0] for path in TESTS.glob("*/**/test_*.py")}
    assert tested == packages | {"validation"}


@pytest.mark.parametrize("folder", ["mcmc", "linalg"])
def test_each_file_of_the_toolkit_has_a_test_and_a_row_in_the_manual(folder):
    names = {path.stem for path in (PACKAGE / "numerics" / folder).glob("[a-z]*.py")}
    assert {path.stem.removeprefix("test_") for path in (TESTS / "numerics" / folder).glob("*.py")} == names
    page = (TESTS.parent / "docs/samplers/index.md").read_text("utf-8")
    assert names <= set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE))


def test_no_function_takes_more_than_six_positional_arguments():
    counts = {
        (str(path.relative_to(PACKAGE)), node.name): sum(
            argument.arg not in ("self", "cls") for argument in node.args.posonlyargs + node.args.args
        )
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.FunctionDef)
    }
    assert max(counts.values()) <= 6, [name for name, count in counts.items() if count > 6]
