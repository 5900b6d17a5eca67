"""All code in the docstrings, the README, the manual and the examples runs."""

import doctest
import importlib
import re
import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skcredal

ROOT, PACKAGE = Path(__file__).parents[1], Path(skcredal.__file__).parent


NEEDS = {
    "import onnxruntime": "onnxruntime",
    "import CredalSampling": "skactiveml",
    "import torch": "torch",
    "import shap": "shap",
}


def containing(text, paths):
    return sorted(path for path in paths if text in path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", containing(">>>", PACKAGE.rglob("*.py")), ids=lambda p: p.name)
def test_docstrings(path):
    name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed


@pytest.mark.parametrize(
    "path",
    containing("```pycon", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]),
    ids=lambda p: p.name,
)
def test_pages(path, tmp_path, monkeypatch):
    text = path.read_text(encoding="utf-8")
    for mark, library in NEEDS.items():
        if mark in text:
            pytest.importorskip(library)
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    session = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(session, {}, path.name, str(path), 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


def test_no_page_has_code_that_is_not_run():
    assert not containing("```python", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text()))
    for module in (
        skcredal,
        skcredal.metrics,
        skcredal.plotting,
        skcredal.tree,
        skcredal.integrations,
    ):
        assert set(module.__all__) <= listed


@pytest.mark.parametrize(
    ("example", "printed", "pictures"),
    [
        ("quickstart", "malignant or benign", []),
        ("penguins", "island = Biscoe", ["sets.png", "tree.png"]),
        ("loans", "At most 3% of those cleared", ["costs.png"]),
        ("active_learning", "coverage  mean accuracy 0.8", ["learning.png"]),
        ("campaign", "Marked 10 rows as batch 1", []),
        ("ood", "CredalOODDetector, AUROC 0.9", ["roc.png"]),
        ("neural_ensemble", "AUROC on unseen digits 0.8", []),
        ("storms", "flagged because of pressure", ["drift.png", "overview.png"]),
        ("dask_cluster", "bit for bit: True", []),
    ],
)
def test_examples(example, printed, pictures, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [example])
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    plt.close("all")
    assert printed in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.glob("*.png")) == pictures
