"""CPU seconds of the R packages on the jobs that the other benchmarks compare with."""

import json
import shutil
import subprocess
from pathlib import Path

# One thread on the project's kind of machine; used where the R package is not installed.
RECORDED_SECONDS = {
    "etas_italy": 550.0,
    "etas_iran": 378.0,
    "etas_vancouver": 53.0,
    "flp_italy": 234.0,
    "gibbs_italy": 412.0,
}
RESULTS = Path(__file__).parents[1] / "build" / "benchmarks"


def measured_seconds(job: str, run_if_new: bool = True) -> float | None:
    """Run the job in R, or return None without R. A run takes minutes, so it is kept under build/."""
    kept = RESULTS / f"{job}.json"
    if kept.exists():
        return json.loads(kept.read_text())
    if not run_if_new or shutil.which("Rscript") is None:
        return None
    script = Path(__file__).with_suffix(".R")
    done = subprocess.run(["Rscript", script, job], capture_output=True, text=True, check=False)
    if done.returncode == 3:
        return None
    if done.returncode:
        raise RuntimeError(f"R failed on {job}:\n{done.stderr}")
    seconds = float(done.stdout.split()[-1])
    RESULTS.mkdir(parents=True, exist_ok=True)
    kept.write_text(json.dumps(seconds))
    return seconds


def against_r(job: str, seconds: float, fits: int = 1) -> tuple[float, str]:
    """How many times faster `seconds` is than R's recorded time for `fits` runs, and that in words."""
    ratio = fits * RECORDED_SECONDS[job] / seconds
    words = f"{seconds:.3g} s, {ratio:,.0f}x R's recorded time"
    if (here := measured_seconds(job, run_if_new=False)) is not None:
        words += f", {fits * here / seconds:,.0f}x R run here"
    return ratio, words


def run() -> list[dict]:
    rows = []
    for job, recorded in RECORDED_SECONDS.items():
        here = measured_seconds(job)
        measured = "not installed" if here is None else f"{here:.0f} s"
        rows.append({"job": f"R: {job}", "measured": measured, "target": f"(recorded: {recorded:.0f} s)", "met": None})
    return rows
