import os
import signal

import matplotlib
from hypothesis import settings

from tests.shared import SHARED

# A run started in the background ignores Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
if (SHARED / "catalogs").is_dir():
    os.environ.setdefault("BAYES_ETAS_DATA", str(SHARED / "catalogs"))
