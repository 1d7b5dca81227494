"""The aftershock benchmark, with options."""

import argparse
import contextlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .cases import FOLDER, read_cases
from .forecasts import MODELS, SHORT, Effort, run_cases
from .left_out import run_left_out
from .tables import printed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sequences", description=__doc__)
    parser.add_argument("--folder", type=Path, default=FOLDER, help="with cases.csv and the catalogs")
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--short", action="store_true", help=f"use {SHORT}")
    parser.add_argument("--left-out", action="store_true", help="give each region priors chosen without it")
    parser.add_argument("--every", type=int, default=1, help="take one case in this many")
    parser.add_argument("--workers", type=int, help="processes; by default one a core")
    parser.add_argument("--saved", type=Path, help="a file that gains each result as it ends, and is resumed from")
    options = parser.parse_args()
    cases, models = read_cases(options.folder)[0][:: options.every], {name: MODELS[name] for name in options.models}
    run = run_left_out if options.left_out else run_cases
    with contextlib.nullcontext() if options.workers == 1 else ProcessPoolExecutor(options.workers) as executor:
        print(printed(run(cases, models, SHORT if options.short else Effort(), executor, options.saved)))


if __name__ == "__main__":
    main()
