"""What an operation makes of a state or a response is what is computed at the image itself.

Silicon has screw axes and glide planes: half of its 48 operations need a translation.
"""

import numpy as np
import pytest

from bseplus.bloch.bands import overlaps, spinors
from bseplus.bloch.edges import band_gradients
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.space_group import lattice_rotations, space_group, symmorphic_rotations
from bseplus.engine.screening import ScreeningStage
from bseplus.engine.state_source import StateSource
from bseplus.pairs.bins import pack
from bseplus.pairs.transitions import MomentumTransfer
from tests.physics import jobs

K_c = np.array([0.11, 0.23, 0.05])
FCC = 1 - np.eye(3)
HEXAGONAL = np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 4]])


@pytest.fixture(scope="module")
def ground(stages):
    return stages(jobs.SILICON).states.source.ground


@pytest.fixture(scope="module")
def glides(ground):
    """Some of the operations that have a translation, with and without time reversal."""
    every = ground.symmetry(translations=True).operations
    assert len(every) == 96 and len(ground.symmetry().operations) == 48
    chosen = [operation for operation in every if operation.translation_c.any()][1::6]
    assert {operation.reverses_time for operation in chosen} == {False, True}
    return chosen


@pytest.mark.parametrize(
    ("cell", "layer", "order"),
    [
        (FCC, False, 48),
        ([[1, 0, 0], [3, 1, 0], [-2, 5, 1]] @ FCC, False, 48),
        (HEXAGONAL, True, 24),
        (np.eye(3), True, 16),
        (np.diag([1, 1.001, 2]), False, 8),
    ],
)
def test_the_point_group_of_a_lattice(cell, layer, order):
    rotation_scc = lattice_rotations(cell, layer)
    assert len(rotation_scc) == order and (rotation_scc[0] == np.eye(3)).all()


def test_the_origin_is_moved_to_where_most_operations_need_no_translation():
    diamond = 5 * FCC, np.array([[0.1, 0.2, 0.3], [0.35, 0.45, 0.55]]), np.zeros(2, int), False
    rotation_scc, translation_sc = space_group(*diamond)
    assert len(rotation_scc) == 48 and translation_sc[1:].any(axis=1).all()
    assert len(symmorphic_rotations(*diamond)) == 24


def test_the_image_of_a_state_is_the_state_at_the_image(ground, glides):
    state, hamiltonian = ground.state, ground.hamiltonian(False)
    bands = solve(hamiltonian, K_c, 8)
    for operation in glides:
        image, there = operation.state(bands), solve(hamiltonian, operation.wave_vectors(K_c), 8)
        np.testing.assert_allclose(abs(overlaps(state, image, there)), np.eye(8), atol=0.02)
        P_nI = image.c_nsG[:, 0] @ state.projectors(image.G_Gc + image.k_c).conj()
        np.testing.assert_allclose(image.P_nsI[:, 0], P_nI, atol=1e-4)
        np.testing.assert_allclose(
            operation.vectors(band_gradients(hamiltonian, bands[:4])),
            band_gradients(hamiltonian, there[:4]),
            atol=2e-3,
        )
        # Spin-orbit coupling mixes the images as it mixed the states.
        turned = operation.state(spinors(state, bands, slice(6), False))
        overlap_nm = overlaps(state, turned, spinors(state, image, slice(6), False))
        np.testing.assert_allclose(np.linalg.norm(overlap_nm, axis=1), 1, atol=1e-4)


def test_pair_densities_and_responses_go_with_their_states(ground, glides):
    bands = solve(ground.hamiltonian(False), K_c, 8)
    transfer = MomentumTransfer(ground.state, ground.symmetry(), np.zeros(3), np.eye(3)[0], 1.0)

    def densities(bands):
        return transfer.overlaps(bands[:4], bands[4:]).reshape(len(transfer.K_Gc), -1).T

    rho_SG = densities(bands)
    chi_GG = rho_SG.T @ rho_SG.conj()
    for operation in glides:
        action, image_SG = operation.on_channels(transfer.K_Gc), densities(operation.state(bands))
        image_GG = image_SG.T @ image_SG.conj()
        np.testing.assert_allclose(action.densities(rho_SG), image_SG, atol=1e-4)
        np.testing.assert_allclose(action.inverse_densities(image_SG), rho_SG, atol=1e-4)
        np.testing.assert_allclose(action.matrix(chi_GG), image_GG, atol=1e-4)
        np.testing.assert_allclose(action.inverse_matrix(image_GG), chi_GG, atol=1e-4)
        np.testing.assert_allclose(action.packed(pack(chi_GG)[None])[0], pack(image_GG), atol=1e-4)


def test_w_is_the_same_with_the_whole_space_group_and_with_no_symmetry(ground):
    whole = ground.symmetry(translations=True)
    rotations = type(whole)(whole.operations[:48], False)  # so that −k needs a translation
    results = []
    for symmetry in (rotations, whole.trivial()):
        source = StateSource(ground.work, ground, symmetry, 10)
        stage = ScreeningStage(ground.work, source, (3, 3, 3), 1.0, 8, "converged", whole, False)
        transfers = stage.transfers
        W_qGG, q_Q = transfers.unfolded(stage.interaction())
        per_Q = []
        for Q, K_Gc in enumerate(transfers.K_QGc):
            (used_G,) = transfers.used_qG[transfers.q_Q[Q]].nonzero()
            order_G = used_G[np.lexsort(K_Gc[used_G].round(6).T)]
            per_Q.append(W_qGG[q_Q[Q]][np.ix_(order_G, order_G)])
        results.append(per_Q)
    for got_GG, expected_GG in zip(*results, strict=True):
        np.testing.assert_allclose(got_GG, expected_GG, atol=1e-3 * abs(expected_GG).max())
