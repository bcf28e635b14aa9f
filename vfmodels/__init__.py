"""A PyMC model zoo for spatial data from the eye. Research software, not a medical device."""

import lazy_loader

from vfmodels.numerics.pytensor_folder import provide_pytensor_folder as _provide_pytensor_folder

_provide_pytensor_folder()

# The names are listed in __init__.pyi and loaded on first use, so that `vfmodels --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
