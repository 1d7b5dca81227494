from .catalog import datasets as datasets
from .catalog.events import Catalog as Catalog
from .catalog.magnitudes import completeness as completeness
from .catalog.readers import read_catalog as read_catalog
from .catalog.region import Region as Region
from .catalog.gaps import AfterLarge as AfterLarge
from .catalog.study import Study as Study
from .errors import CatalogError as CatalogError
from .errors import CatalogWarning as CatalogWarning
from .errors import ETASError as ETASError
from .errors import ETASWarning as ETASWarning
from .errors import FitError as FitError
from .errors import FitWarning as FitWarning
from .errors import ModelError as ModelError
from .errors import SimulationError as SimulationError
from .errors import StudyError as StudyError

__version__: str
