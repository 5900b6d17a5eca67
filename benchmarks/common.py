"""Timing, memory and reporting for the benchmarks. Only a table's lines start with a bar."""

import re
import subprocess
import sys
import time

import pandas as pd

_reported = []


def race(*functions, repeats=5):
    """Median seconds of each function, taking turns, after one untimed run that compiles."""
    times = [[] for _ in functions]
    for _ in range(repeats + 1):
        for function, record in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            record.append(time.perf_counter() - start)
    return [sorted(record[1:])[repeats // 2] for record in times]


def once(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def table(frame, corner="", digits=3):
    """Print a frame in Markdown. ``digits`` is a number of decimals, or one for each column."""
    digits = digits if isinstance(digits, list) else [digits] * frame.shape[1]
    rows = [[corner, *frame.columns], ["---", *["--:"] * frame.shape[1]]]
    rows += [[_heading(name), *map(_cell, cells, digits)] for name, *cells in frame.itertuples()]
    print(*(f"| {' | '.join(map(str, row))} |" for row in rows), "", sep="\n", flush=True)


def named(values, names):
    """The entries of a series, or the rows of a frame, that ``names`` maps to a reader's words."""
    return values.reindex([*names]).set_axis([*names.values()])


def _heading(name):
    """With a capital, unless it starts with the name of something in code."""
    name = re.sub(r"(?<=\de)\+0", "", str(name))  # 1e3, not 1e+03
    return name if re.match(r"skcredal|scikit|\w+[_^]", name) else name[0].upper() + name[1:]


def _cell(value, digits):
    return value if isinstance(value, str) else "" if pd.isna(value) else f"{value:,.{digits}f}"


def figures(corner):
    """Print as a table what was reported since the last call, or ``forget``."""
    print(f"| {corner} | Figure | Measured |", "| --- | --: | --- |", *_reported, "", sep="\n")
    forget()


def forget():
    """Keep out of the next ``figures`` what a table has shown already."""
    _reported.clear()


def report(label, value, *, at_least=None, at_most=None, detail=""):
    shown = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{3 if abs(value) > 10 else 2}g}"
    _reported.append(f"| {_heading(label)} | {shown} | {detail} |")
    verdict = ""
    if at_least is not None:
        verdict = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{label:<62} {value:>9.4g}  {verdict:<22} {detail}".rstrip(), flush=True)


def speedup(label, ours, peer, **target):
    report(label, peer / ours, detail=f"{ours:.3g} s against {peer:.3g} s", **target)


_MEMORY_PROBE = """
def status(field):
    with open("/proc/self/status") as lines:
        return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))
{setup}
import ctypes
ctypes.CDLL(None).malloc_trim(0)  # or the job could reuse freed pages unseen
with open("/proc/self/clear_refs", "w") as peak:
    peak.write("5")
before = status("VmRSS")
{job}
print(status("VmHWM") - before)
"""


def extra_memory(setup, job):
    """Bytes by which ``job`` raises the peak resident memory of a fresh process (Linux only)."""
    code = f"import sys; sys.path.insert(0, {sys.path[0]!r})" + _MEMORY_PROBE
    command = [sys.executable, "-c", code.format(setup=setup, job=job)]
    return int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
