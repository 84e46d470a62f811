import ast
import graphlib
import re
import textwrap

from tests.support import ROOT

PACKAGE = ROOT / "crowdhpc"
# Each may import only from those before it.
LAYERS = [
    "errors", "compiled", "core", "parallel", "scenario", "geometry", "transport", "contagion", "population",
    "walking", "events", "diagnostics", "models", "simulation", "storage", "report", "jobs", "studies", "cli",
    "__main__", "__init__",
]  # fmt: skip


def imports():
    """For each file, the package's files that it imports: also within functions, or only for types."""
    graph = {path: set() for path in PACKAGE.rglob("*.py")}
    for path, imported in graph.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                submodules = {module / f"{alias.name}.py" for alias in node.names} & graph.keys()
                imported |= submodules or {module.with_suffix(".py"), module / "__init__.py"} & graph.keys()
    return graph


def test_the_root_holds_four_modules():
    assert {path.stem for path in PACKAGE.glob("*.py")} == {"__init__", "__main__", "errors", "simulation"}


def test_no_folder_is_a_long_flat_list():
    folders = [path.parent for path in PACKAGE.rglob("__init__.py")]
    assert len(folders) > 20 and max(len(list(folder.glob("*.py"))) for folder in folders) <= 20


def test_no_module_imports_itself_by_way_of_others():
    graph = imports()
    assert sum(map(len, graph.values())) > len(graph)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_imports_run_one_way_between_packages():
    def depth(path):
        return LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))

    for path, imported in imports().items():
        assert all(depth(other) <= depth(path) for other in imported), path


def test_only_the_parallel_package_imports_mpi_or_petsc():
    pattern = re.compile(r"(from|import) (mpi4py|petsc4py)")
    assert {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if pattern.search(path.read_text())
    } == {"parallel"}


def test_the_docs_show_the_step_as_it_is():
    shown = re.search(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)[1]
    assert textwrap.indent(shown, "    ") in (PACKAGE / "models/step.py").read_text()
