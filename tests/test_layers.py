"""The direction of imports, read from the source. Late imports and those for type checking count like any other."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import pytest

ENGINE = Path(__file__).parents[1] / "engine"
CORE = ("_numerics", "_system", "_integration", "_stability", "_stiff", "_periodic", "_behaviour", "_continuation")


def imports_under(root):
    """For each module, all that it imports. A name is a tuple of parts, and that of a package ends in `__init__`."""
    paths = {path.relative_to(root).with_suffix("").parts: path for path in root.rglob("*.py")}

    def own(name):
        return next((each for each in (name, (*name, "__init__")) if each in paths), None)

    def imported(module, node):
        if isinstance(node, ast.Import):
            names = [tuple(alias.name.split(".")) for alias in node.names]
            return [own(name) or name for name in names]
        origin = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
        return [own((*origin, alias.name)) or own(origin) or origin for alias in node.names]

    return {
        module: {
            name
            for node in ast.walk(ast.parse(path.read_bytes()))
            if isinstance(node, ast.Import | ast.ImportFrom)
            for name in imported(module, node)
        }
        for module, path in paths.items()
    }


def between_siblings(imports):
    """Each import as one between two members of the innermost folder that holds both modules.

    A module at the top counts as a package. Further down, modules may lie on both sides of a subfolder beside them.
    """
    graph = defaultdict(set)
    for module, names in imports.items():
        for name in names & imports.keys():
            depth = next(k for k in range(1, len(module) + 1) if module[:k] != name[:k])
            if depth == 2 or depth < min(len(module), len(name)):
                graph[module[:depth]].add(name[:depth])
    return graph


def circle(graph):
    """One circle, in the direction of its imports, or an empty list."""
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return [".".join(name) for name in reversed(error.args[1])]
    return []


def importers(imports, modules, libraries):
    return sorted(".".join(module) for module in modules if any(name[0] in libraries for name in imports[module]))


@pytest.fixture(scope="module")
def imports():
    return imports_under(ENGINE)


def test_modules_import_in_no_circle(imports):
    assert circle(imports) == []


def test_packages_and_their_subfolders_import_in_no_circle(imports):
    assert circle(between_siblings(imports)) == []


def test_only_jit_imports_the_compiler(imports):
    inside = {module for module in imports if module[1] == "_jit"}
    assert importers(imports, inside, {"numba"})
    assert importers(imports, imports.keys() - inside, {"numba", "llvmlite"}) == []


@pytest.mark.parametrize("package", CORE)
def test_the_numerical_core_reaches_neither_dask_nor_datasets(imports, package):
    reached = [module for module in imports if module[1] == package]
    assert reached
    for module in reached:
        reached += (imports[module] & imports.keys()).difference(reached)
    assert importers(imports, reached, {"dask", "distributed", "xarray", "netCDF4", "h5py"}) == []


def test_a_circle_of_folders_is_found_where_their_modules_form_none(tmp_path):
    sources = {"a/one": "def late():\n    from ..b import two", "a/three": "", "b/two": "import top.p.a.three"}
    for name, source in sources.items():
        (path := tmp_path / "top" / "p" / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
    found = imports_under(tmp_path)
    assert circle(found) == []
    assert set(circle(between_siblings(found))) == {"top.p.a", "top.p.b"}
