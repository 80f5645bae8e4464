"""What ``tests/install.sh`` runs where only the client is installed: ``alone.py JOB``."""

import json
import sys
from importlib.util import find_spec

from bseplus_client import Client

if __name__ == "__main__":
    assert not any(find_spec(name) for name in ("bseplus", "gpaw", "ase", "pydantic"))
    with Client() as client:
        job = client.wait(client.submit(json.loads(sys.argv[1])).id, timeout=600)
        spectrum = client.spectrum(job.spectra[0], eta0=0.3)
        peak = spectrum.energy[spectrum.loss["bse"].argmax()]
        assert spectrum.info.excitons[0].energy - 0.3 < peak < spectrum.energy[-1]
        assert client.model(job.spectra[0]).startswith(b"PK")
        assert [found.id for found in client.spectra(job_id=job.id)] == job.spectra
    print(f"Python {sys.version.split()[0]} with the client alone: BSE peaks at {peak:.1f} eV.")
