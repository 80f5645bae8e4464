"""What must hold before a rank computes: MPI loads, joins the ranks, and GPAW loads beside it.

``python -m bseplus.engine.startup RANKS`` checks only that. Each failure says what to do.
"""

import importlib
import os
import shlex
import sys
from importlib.metadata import version

from bseplus.errors import CalculationError
from bseplus.parallel import Communicator


def start_mpi() -> Communicator:
    for name in [name for name in os.environ if name.startswith("GPAW_")]:
        del os.environ[name]  # they are meant for the user's own GPAW
    os.environ["GPAW_MPI_BACKEND"] = "mpi4py"
    try:
        from bseplus.engine.mpi import MpiCommunicator
    except (ImportError, RuntimeError) as error:
        raise CalculationError(
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[0]}). Load your site's "
            f"MPI module, or install ours: {_pip()} 'mpich>=5,<6'"
        ) from None
    return MpiCommunicator()


def check(comm: Communicator, ranks: int) -> None:
    if comm.size != ranks:
        raise CalculationError(
            f"{ranks} ranks were asked for, but MPI sees {comm.size}: the launcher does not belong "
            "to mpi4py's MPI. Unset BSEPLUS_LAUNCHER to use the mpiexec that came with bseplus, "
            "or under Slurm set it to 'srun --mpi=pmi2 --ntasks={ranks}'."
        )
    try:
        importlib.import_module("_gpaw")
    except ImportError as error:
        raise CalculationError(
            f"GPAW's compiled part cannot be loaded ({error}). Load the modules that were loaded "
            "when it was installed, or compile it again without them:\n"
            "  echo 'mpi = False' >siteconfig.py\n"
            f"  GPAW_CONFIG=$PWD/siteconfig.py {_pip()} --force-reinstall --no-deps "
            f"--no-cache-dir gpaw=={version('gpaw')}"
        ) from None


def _pip() -> str:
    return f"{shlex.quote(sys.executable)} -m pip install"


if __name__ == "__main__":
    try:
        check(start_mpi(), int(sys.argv[1]))
    except CalculationError as refusal:
        sys.exit(f"<refusal>{refusal}</refusal>\n")  # marked, to be found in a launcher's output
