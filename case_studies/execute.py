"""Execute the notebooks and store their outputs: `python case_studies/execute.py [notebook ...]`."""

import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent
WORKING_FOLDER = HERE.parent / "build" / "case_studies"
# A warning names the temporary file that held its cell, which means nothing to a reader.
_WARNING_SOURCE = re.compile(r"^\S+\.py:\d+: (\w+Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def _is_passing(output: dict) -> bool:
    """A finished progress bar, or the notice of compiling."""
    return output.get("data", {}).get("text/html") == "" or output.get("text", "").startswith("bayes_etas is compiling")


def tidy(notebook: nbformat.NotebookNode) -> None:
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_passing(output)]
            for output in cell.outputs:
                if "text" in output:
                    output.text = _WARNING_SOURCE.sub(r"\1", output.text)


def execute(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    WORKING_FOLDER.mkdir(parents=True, exist_ok=True)
    NotebookClient(notebook, resources={"metadata": {"path": WORKING_FOLDER}}, record_timing=False).execute()
    tidy(notebook)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)  # a kernel would inherit it, and store no figure
    for each in [Path(name) for name in sys.argv[1:]] or sorted(HERE.glob("*.ipynb")):
        print(each.name, flush=True)
        execute(each)
