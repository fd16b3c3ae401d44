"""Exact pole placement: every real feedback gain, the smallest one, or a proof that there is none.

The names in `__init__.pyi` are the public interface. Each is imported when it is first used, so importing is instant.
"""

import lazy_loader

from exactpole.moved import leave_addresses

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

leave_addresses()
