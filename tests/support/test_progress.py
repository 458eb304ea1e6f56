import subprocess
import sys

import gamlss_mv.support.progress as progress

# tqdm settles on its kind of bar when it is first imported, so this needs a new process.
IN_A_NOTEBOOK = """
import runpy, sys, types
shell = types.SimpleNamespace(config={"IPKernelApp": {}})
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
sys.modules["ipykernel.zmqshell"] = sys.modules["ipywidgets"] = None
with runpy.run_path(sys.argv[1])["progress_bar"](True, "Fitting", 1, "sweep") as bar:
    bar.update()
"""


def test_notebook_without_widgets_gets_a_text_bar_and_no_warning():
    command = [sys.executable, "-c", IN_A_NOTEBOOK, progress.__file__]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Fitting" in run.stderr
    assert "IProgress" not in run.stderr
