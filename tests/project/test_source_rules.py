"""The direction of imports, the size of folders, and the encoding of text files."""

import ast
import graphlib
from collections import Counter

import pytest
from common.paths import ROOT


def calls_without_an_encoding(source):
    """The lines that open a text file in the locale's encoding. ruff sees only some: it needs to know the types."""
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        name = ast.unparse(call.func)
        is_binary = any(getattr(each, "value", None) in ("rb", "wb", "ab", "xb") for each in call.args)
        opens = name.rpartition(".")[2] in ("open", "write_text") or name.endswith(".read_text")
        names_it = any(each.arg == "encoding" for each in call.keywords)
        if opens and not (is_binary or names_it or name in ("os.open", "Image.open", "tarfile.open", "gzip.open")):
            yield call.lineno


@pytest.mark.slow
def test_no_text_file_takes_the_locales_encoding():
    sample = "a.read_text()\nopen(a)\na.open('rb')\na.write_text(b, encoding='utf-8')\na.open('w')"
    assert list(calls_without_an_encoding(sample)) == [1, 2, 5]
    sources = [
        file for folder in ("spike_turnover", "examples", "benchmarks") for file in (ROOT / folder).rglob("*.py")
    ]
    assert [f"{file}:{line}" for file in sources for line in calls_without_an_encoding(file.read_bytes())] == []


PACKAGE = ROOT / "spike_turnover"
LAYERS = [
    "",
    "support",
    "equations",
    "compiler",
    "morphology",
    "models",
    "network",
    "engines",
    "analysis",
    "learning",
    "simulation",
    # Those above are the simulator, which knows nothing of data sets or runs.
    "config",
    "data",
    "classifier",
    "baselines",
    "reports",
    "runs",
    "sweeps",
    "studies",
    "cli",
]


def imported_packages(file):
    here = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = [*here[: len(here) - node.level + 1]] if node.level else []
            paths = [[*base, *(node.module.split(".") if node.module else []), alias.name] for alias in node.names]
        else:
            paths = [alias.name.split(".") for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (path[1] for path in paths if path[0] == PACKAGE.name and len(path) > 1 and path[1] in LAYERS)


@pytest.mark.slow
def test_imports_point_one_way():
    assert {folder.name for folder in PACKAGE.glob("[a-z]*/")} == set(LAYERS[1:])
    backwards = [
        (str(file), package)
        for file in PACKAGE.rglob("*.py")
        if file not in (PACKAGE / "__init__.py", PACKAGE / "__main__.py")
        for package in imported_packages(file)
        if LAYERS.index(package) > LAYERS.index("" if file.parent == PACKAGE else file.relative_to(PACKAGE).parts[0])
    ]
    assert backwards == []
    assert "engines" in set(imported_packages(PACKAGE / "learning" / "learner.py"))


def imported_modules(file):
    here = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ROOT.joinpath(*here[: len(here) - node.level + 1], *(node.module or "").split("."))
            for alias in node.names:
                candidates = (base / f"{alias.name}.py", base / alias.name / "__init__.py", base.with_suffix(".py"))
                yield next((each for each in candidates if each.exists()), base / "__init__.py")


@pytest.mark.slow
def test_no_files_import_each_other_however_indirectly():
    imports = {file: set(imported_modules(file)) for file in PACKAGE.rglob("*.py")}
    assert PACKAGE / "network" / "tree.py" in imports[PACKAGE / "network" / "population.py"]
    graphlib.TopologicalSorter(imports).prepare()


def test_no_folder_is_a_heap():
    sizes = Counter(file.parent for file in PACKAGE.rglob("*.py") if not file.name.startswith("__"))
    assert PACKAGE not in sizes
    assert {folder: size for folder, size in sizes.items() if size > 14} == {}
