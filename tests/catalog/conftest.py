import numpy as np
import pandas as pd
import pytest

import bayes_etas as be


@pytest.fixture
def read(tmp_path):
    """Read text or bytes from a file whose name says nothing of its format."""

    def read(content, **options):
        path = tmp_path / "events"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return be.read_catalog(path, **options).events

    return read


@pytest.fixture(scope="session")
def catalog():
    """500 events over 2000-2009, complete from magnitude 3, in bins of 0.1."""
    rng = np.random.default_rng(1)
    return be.Catalog.from_arrays(
        time=pd.Timestamp("2000-01-01") + pd.to_timedelta(rng.integers(0, 3650 * 86_400, 500), "s"),
        magnitude=(2.95 + rng.exponential(0.43, 500)).round(1),
        longitude=rng.uniform(10, 14, 500),
        latitude=rng.uniform(40, 44, 500),
        depth=rng.uniform(0, 30, 500),
        label=[f"e{number}" for number in range(500)],
    )
