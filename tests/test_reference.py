"""Every public docstring is complete in numpydoc's form, and every signature has real types."""

import inspect
import re
from importlib.util import find_spec
from typing import Any

import pytest

import skcredal

MODULES = skcredal, skcredal.metrics, skcredal.plotting, skcredal.tree, skcredal.integrations
ABSENT = [] if find_spec("skactiveml") else ["CredalSampling"]
SECTIONS = ["Parameters", "Attributes", "Returns", "Raises", "Notes", "Examples"]


def public():
    """By name: the functions, the classes that users construct, and all methods of ours."""
    found = {}
    for module in MODULES:
        for item in (getattr(module, name) for name in module.__all__ if name not in ABSENT):
            members = [own for name, own in inspect.getmembers(item) if name[0] != "_"]
            is_result = hasattr(item, "_fields") or hasattr(item, "__dataclass_fields__")
            for own in ([] if is_result else [item]) + (members if inspect.isclass(item) else []):
                if callable(own) and (getattr(own, "__module__", "") or "").startswith("skcredal"):
                    found[own.__qualname__] = own
    return found


def sections_of(text):
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def faults(item):
    text, signature = inspect.getdoc(item) or "", inspect.signature(item)
    sections = sections_of(text)
    parameters = {name: own for name, own in signature.parameters.items() if name != "self"}
    if not re.match(r".+\.(\n\n|$)", text) or "%(" in text:
        yield "no summary line, or a placeholder left"
    if [*sections] != [name for name in SECTIONS if name in sections]:
        yield f"sections {[*sections]}"
    entries = re.findall(r"^\**(\S.*?)(?: : .*)?$(\n {4}\S)?", sections.get("Parameters", ""), re.M)
    listed = [name for names, _ in entries for name in names.split(", ")]
    if sorted(listed) != sorted(parameters):
        yield f"lists {listed}"
    yield from (f"{names} is not described" for names, described in entries if not described)
    types = {name: own.annotation for name, own in parameters.items() if name != "params"}
    if not inspect.isclass(item):
        types["the result"] = signature.return_annotation
        if not sections.get("Returns", "").strip():
            yield "no Returns"
    yield from (
        f"{name} has no type" for name, own in types.items() if own in (Any, signature.empty)
    )


@pytest.mark.parametrize("name", sorted(PUBLIC := public()))
def test_the_reference_is_complete(name):
    assert [*faults(PUBLIC[name])] == []


def test_the_check_sees_what_is_missing():
    def function(a: Any, b: int) -> int:
        """Add.

        Parameters
        ----------
        a : int
        """

    assert [*faults(function)] == [
        "lists ['a']",
        "a is not described",
        "no Returns",
        "a has no type",
    ]
    assert {"TreeModel.predict", "BeliefFunction.from_dict", "u65", "ConvexHull"} <= PUBLIC.keys()
