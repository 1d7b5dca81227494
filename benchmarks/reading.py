"""How long `read_catalog` takes on a CSV file of a million events: python -m benchmarks.reading"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_etas as be

N_EVENTS = 1_000_000
TARGET_SECONDS = 10


def write_events(path: Path) -> None:
    """Made-up events in the manner of a ComCat download: newest first, with ids and quoted place names."""
    rng = np.random.default_rng(1)
    elapsed = np.sort(rng.integers(0, 10**12, N_EVENTS))[::-1].astype("timedelta64[ms]")
    events = {
        "time": np.datetime_as_string(np.datetime64("1990-01-01") + elapsed, timezone="UTC"),
        "latitude": rng.uniform(32, 42, N_EVENTS).round(5),
        "longitude": rng.uniform(-125, -114, N_EVENTS).round(5),
        "depth": rng.uniform(0, 20, N_EVENTS).round(2),
        "mag": (1 + rng.exponential(0.43, N_EVENTS)).round(2),
        "magType": "ml",
        "id": [f"ci{number}" for number in range(N_EVENTS)],
        "place": [f"{km} km N of Anza, CA" for km in rng.integers(1, 99, N_EVENTS)],
        "type": "earthquake",
    }
    pd.DataFrame(events).to_csv(path, index=False)


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.csv")
        write_events(path)
        megabytes = path.stat().st_size / 1e6
        started = time.perf_counter()
        catalog = be.read_catalog(path)
        seconds = time.perf_counter() - started
    return [
        {
            "job": f"Read a CSV file of {N_EVENTS:,} events ({megabytes:.0f} MB)",
            "measured": f"{seconds:.1f} s",
            "target": f"under {TARGET_SECONDS} s",
            "met": seconds < TARGET_SECONDS and len(catalog) == N_EVENTS,
        }
    ]


if __name__ == "__main__":
    print(pd.DataFrame(run()).to_string(index=False))
