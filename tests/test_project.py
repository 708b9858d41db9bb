"""The shape of the project: which way imports point, and what the docs link to."""

import ast
import re
from importlib import import_module
from pathlib import Path

import pytest

from evaluators.catalog import named_model
from evaluators.features import Feature

ROOT = Path(__file__).parent.parent
FORBIDDEN = {
    "problems": {"evaluators", "optim", "runs", "spareopt", "tests"},
    "evaluators": {"optim", "runs", "spareopt", "tests"},
    "optim": {"runs", "spareopt", "tests"},
}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_one_way(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    for file in files:
        assert not {name.split(".")[0] for name in imported_by(file)} & FORBIDDEN[package], file


def test_the_tests_need_no_study_or_benchmark():
    for file in (ROOT / "tests").rglob("*.py"):
        assert "runs" not in {name.split(".")[0] for name in imported_by(file)}, file


def test_the_simulator_shares_nothing_with_the_models():
    shared = {"simulation", "compiled", "evaluation", "features", "interface", "verdict"}
    shared |= {"measures", "stopping", "traffic"}
    for file in (ROOT / "evaluators" / "simulation").rglob("*.py"):
        ours = [name for name in imported_by(file) if name.startswith("evaluators.")]
        assert {name.split(".")[1] for name in ours} <= shared, file


@pytest.mark.parametrize("package", FORBIDDEN)
def test_each_public_name_exists_and_is_in_the_reference(package):
    module, reference = import_module(package), (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in module.__all__:
        assert getattr(module, name)
        assert f"`{name}" in reference


def test_subpackages_advertise_only_what_the_manual_shows():
    manual = " ".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    code = " ".join(re.findall(r"```python.*?```|`[^`\n]+`", manual, re.DOTALL))
    for package in FORBIDDEN:
        for file in (ROOT / package).glob("*/**/__init__.py"):
            module = import_module(".".join(file.parent.relative_to(ROOT).parts))
            for name in getattr(module, "__all__", ()):
                assert re.search(rf"\b{name}\b", code), (module.__name__, name)


def test_the_docs_link_to_what_exists():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings}

    for page in [*ROOT.glob("*.md"), ROOT / "runs" / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            assert not anchor or anchor in anchors(target), (page, path, anchor)


def test_the_table_of_models_says_what_each_declares():
    page = (ROOT / "docs" / "models" / "README.md").read_text("utf-8")
    lines = page[page.index("| Feature |") :].split("\n\n")[0].replace("`", "").splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    for column, title in enumerate(header[1:], start=1):
        model = named_model(title.split()[-1])
        marks = dict.fromkeys(model.represents, "✓") | dict.fromkeys(model.approximates, "≈")
        declared = {feature.value.lower(): marks.get(feature, "") for feature in Feature}
        assert {row[0].lower(): row[column] for row in rows} == declared
