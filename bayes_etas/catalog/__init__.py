"""Events, the files they come from, and the choice of what a model scores."""

import lazy_loader

from .events import Catalog
from .replacement import replace_settings
from .selection import make_study
from .sequence import make_sequence
from .study import Study

# Joined here, so that the files which make a study import these classes and are not imported by them.
Catalog.study = make_study
Catalog.sequence = make_sequence
Study.replace = replace_settings

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["datasets"])
