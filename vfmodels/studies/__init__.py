"""The diagnostic study of visual fields, and the tables of the OCT study."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["diagnosis", "oct"])
