"""How long a new process takes to get going."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.timing import best_seconds, row

FIRST_DRAW = """
import bayes_etas as be
be.sample(be.SpaceTimeETAS(), be.datasets.load("italy").study(), draws=1, chains=1, random_seed=1)
"""


def python(code: str, **environment: str) -> None:
    subprocess.run([sys.executable, "-c", code], env=os.environ | environment, check=True, capture_output=True)


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        python(FIRST_DRAW, NUMBA_CACHE_DIR=cache)
        cold = time.perf_counter() - began
        warm = best_seconds(lambda: python(FIRST_DRAW, NUMBA_CACHE_DIR=cache), 1)
    jobs = {
        "`import bayes_etas`": (best_seconds(lambda: python("import bayes_etas"), 3), 1.5),
        "A new process to its first space-time draw on italy, tuning included": (warm, 10),
        "The same with nothing compiled": (cold, 75),
    }
    return [row(job, f"{seconds:.2g} s", f"{limit} s", seconds <= limit) for job, (seconds, limit) in jobs.items()]
