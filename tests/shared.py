"""Real catalogs and other packages' results, which are kept beside the repository and not in it."""

import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = Path(__file__).parent / "data"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared (real catalogs) is missing")


def reference(name):
    """The settings and results of a reference case; the synthetic ones are in the repository."""
    committed = DATA / "synthetic" / f"{name}.json"
    path = committed if committed.exists() else SHARED / "reference" / f"{name}.json"
    if not path.exists():
        pytest.skip(f"../shared/reference/{name}.json is missing")
    return json.loads(path.read_text())
