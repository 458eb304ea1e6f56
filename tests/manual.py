"""The modules of docs/, which is no package, for the tests of the manual."""

import importlib
import sys
from pathlib import Path

DOCS = str(Path(__file__).resolve().parents[1] / "docs")

sys.path.insert(0, DOCS)
try:
    build, reference, sources = map(importlib.import_module, ("build", "reference", "sources"))
finally:
    sys.path.remove(DOCS)
