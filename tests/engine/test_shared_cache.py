"""A cache that a group shares: on NFS, and among users who have PAW data of their own."""

import os
import shutil
import subprocess

import gpaw_data
import pytest

import bseplus
from bseplus.engine.cache import StageCache, evict
from bseplus.jobs import datasets
from tests.physics.jobs import HBN, difference


@pytest.fixture
def nfs(tmp_path):
    """As on NFS, a file that is deleted while open stays under a hidden name. FUSE does that."""
    server, mount = tmp_path / "server", tmp_path / "mount"
    for folder in (server, mount):
        folder.mkdir()
    if not shutil.which("bindfs") or subprocess.run(["bindfs", "-n", server, mount]).returncode:
        pytest.skip("bindfs is missing, or may not mount")
    yield mount
    subprocess.run(["fusermount", "-uz", mount], check=True)


def test_an_entry_goes_from_nfs_once_its_last_file_is_closed(nfs):
    cache = StageCache(nfs)
    scratch = cache.entry("scratch")
    with (scratch / "tile.npz").open("wb"):  # another rank still has it
        cache.discard(scratch)
        assert not scratch.exists() and os.listdir(nfs)
    evict(nfs, float("inf"))
    assert not os.listdir(nfs)


def test_a_job_on_nfs_ignores_the_users_paw_data(nfs, spectra, tmp_path, monkeypatch):
    """Through each of the two ways to name other data, one element gets its LDA set."""
    for folder, symbol in ((tmp_path / "variable", "B"), (tmp_path / ".gpaw", "N")):
        folder.mkdir()
        shutil.copy(gpaw_data.datapath() / f"{symbol}.LDA.gz", folder / f"{symbol}.PBE.gz")
    (tmp_path / ".gpaw/rc.py").write_text(f"setup_paths.insert(0, {str(tmp_path / '.gpaw')!r})")
    with monkeypatch.context() as user:
        user.setenv("GPAW_SETUP_PATH", str(tmp_path / "variable"))
        user.setenv("HOME", str(tmp_path))
        result = bseplus.compute(HBN, nfs / "out", ranks=2, cache=nfs / "cache")
    assert difference(result.spectra[0], spectra(HBN)[0]) < 0.003
    assert not list(nfs.glob("cache/scratch-*"))
    log = (nfs / "out/engine.log").read_text()
    assert result.versions["paw-B"] in log and result.versions["paw-N"] in log
    assert result.versions["product"] in ("BLAS", "C", "BLAS, C")


def test_other_paw_data_do_not_find_the_cached_ground_state(spectra, monkeypatch):
    spectra(HBN)
    monkeypatch.setattr(datasets, "_fingerprint", lambda symbol: "other")
    monkeypatch.setattr("bseplus.dft.ground_state.ground_state", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        spectra(HBN)
