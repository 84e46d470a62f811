"""We use internals of numba, so its version is bounded. `make numba-check` tries both ends of the range."""

import configparser
import re

import numba
from packaging.requirements import Requirement

from tests.support import ROOT


def test_numba_is_bounded_on_both_sides_and_the_installed_one_lies_within():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    (line,) = [line for line in setup["options"]["install_requires"].split() if line.startswith("numba")]
    versions = Requirement(line).specifier
    assert {bound.operator for bound in versions} == {">=", "<"}
    assert numba.__version__ in versions


def test_only_the_compiled_package_touches_numba():
    package = ROOT / "crowdhpc"
    pattern = re.compile(r"(from|import) (numba|llvmlite)")
    users = {path.parent.name for path in package.rglob("*.py") if pattern.search(path.read_text())}
    assert users == {"compiled"}
