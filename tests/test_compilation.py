"""`python -m gamlss_mv --compile` leaves no kernel out.

It needs a process in which no other test has run a kernel. That loads them from the cache on disk.
"""

import os
import subprocess
import sys
from pathlib import Path

import gamlss_mv

SCRIPT = """
import importlib, pathlib, types
import gamlss_mv
from numba.core.dispatcher import Dispatcher
from gamlss_mv.__main__ import main

main(["--compile"])

root, kernels = pathlib.Path(gamlss_mv.__file__).parent, set()
for path in root.rglob("*.py"):
    if "@kernel" in path.read_text(encoding="utf-8"):
        name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        values = vars(importlib.import_module(name)).values()
        kernels |= {value for value in values if isinstance(value, Dispatcher)}

# A kernel's machine code holds that of the kernels that it calls.
waiting, compiled = [kernel for kernel in kernels if kernel.signatures], set()
while waiting:
    compiled.add(kernel := waiting.pop())
    function = getattr(kernel, "py_func", kernel)
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    called = {each for each in named if isinstance(each, Dispatcher | types.FunctionType)}
    waiting += called - compiled
print(len(kernels))
print(sorted(kernel.__name__ for kernel in kernels - compiled))
"""


def test_no_kernel_is_left_out(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(gamlss_mv.__file__).parents[1])}
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True
    )
    count, left_out = printed.splitlines()[-2:]
    assert int(count) > 30
    assert left_out == "[]", "Add a task that runs these to gamlss_mv/compilation.py."
