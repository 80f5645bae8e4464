"""What a result was computed with: its ``versions``."""

from importlib.metadata import version

from bseplus import __version__
from bseplus.bse.panel_product import PRODUCTS_USED
from bseplus.jobs.datasets import fingerprints
from bseplus.jobs.plan import Crystal
from bseplus.parallel import Communicator
from bseplus.spectra.results import NUMERICS

_LIBRARIES = ("gpaw", "gpaw-data", "ase", "numpy", "scipy")


def versions(crystal: Crystal, comm: Communicator) -> dict[str, str]:
    """Every rank calls this, since nodes may differ in their product with H."""
    products = sorted(set().union(*comm.allgather(PRODUCTS_USED)))
    return {
        "bseplus": __version__,
        "numerics": str(NUMERICS),
        **{name: version(name) for name in _LIBRARIES},
        **{f"paw-{symbol}": digest for symbol, digest in fingerprints(crystal.data_sets).items()},
        "product": ", ".join(products) or "none (cached)",
    }
