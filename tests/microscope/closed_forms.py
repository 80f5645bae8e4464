"""Solutions of Maxwell's equations that share nothing with the solver. Each gives F, and the loss
per eV and per area of q is −Im F/(π² a₀ m v²). Lengths are in Å, k = ω/c and p = ω/v."""

import numpy as np

HBAR_C, BOHR, MC2 = 1973.269804, 0.52917721, 510998.95


def outgoing(q, k):
    return np.where(q > k, 1, -1j) * np.sqrt(abs(q**2 - k**2))


def kroeger(q, k, p, eps, thickness):
    """Kröger, Z. Phys. 216, 115 (1968), for an isotropic slab in vacuum."""
    a, beta2 = thickness / 2, (k / p) ** 2
    lam, lam0 = np.sqrt(q**2 - eps * k**2 + 0j), outgoing(q, k)
    phi2, phi02 = lam**2 + p**2, q**2 - k**2 + p**2
    phi012 = q**2 + p**2 - (eps + 1) * k**2
    tanh, sin2, cos2 = np.tanh(lam * a), np.sin(p * a) ** 2, np.cos(p * a) ** 2
    plus, minus = lam0 * eps + lam * tanh, lam0 * eps + lam / tanh
    faces = (
        phi012**2 / eps * (sin2 / plus + cos2 / minus)
        + beta2 * lam0 * p * phi012 * (1 / plus - 1 / minus) * np.sin(2 * p * a)
        - beta2**2 * p**2 * lam0 * lam * (cos2 * tanh / plus + sin2 / tanh / minus)
    )
    volume = thickness * (1 - eps * beta2) / (eps * phi2)
    return volume - 2 * q**2 * (eps - 1) ** 2 / (phi02 * phi2) ** 2 * faces


def ritchie(q, p, eps, thickness):
    """Ritchie, Phys. Rev. 106, 874 (1957): the same with an instantaneous force."""
    across, square, turn = np.exp(-q * thickness), q**2 + p**2, np.cos(p * thickness)
    faces = 2 * (eps - 1) * turn * across + (eps - 1) ** 2 * across**2 + 1 - eps**2
    modes = (eps - 1) ** 2 * across**2 - (eps + 1) ** 2
    return thickness / (eps * square) + 2 * q * (1 - eps) / (eps * square**2) * faces / modes


def matched(q, k, p, films):
    """Films of (thickness, ε∥, ε⊥), at one q: the fields are matched at every face in one linear
    system, and the work of E_z is integrated along the electron's path."""
    media = [(0, 1, 1), *films, (0, 1, 1)]
    face = np.cumsum([t for t, _, _ in media[:-1]])
    kappa = [np.sqrt(par * (q**2 / nor - k**2) + 0j) for _, par, nor in media]
    kappa[0] = kappa[-1] = outgoing(q, k)
    forced = [-1j * q / (q**2 + nor * (p**2 / par - k**2)) for _, par, nor in media]
    # H = forced exp(ipz) + A exp(−κz) + B exp(κz), with no A before the sample and no B after it.
    matrix = np.zeros((2 * len(media),) * 2, complex)
    right = np.zeros(len(matrix), complex)
    matrix[-2, 0] = matrix[-1, -1] = 1
    for j, z in enumerate(face):
        for m, sign in ((j, 1), (j + 1, -1)):
            rate, par = np.array([-kappa[m], kappa[m]]), media[m][1]
            matrix[2 * j, 2 * m : 2 * m + 2] = sign * np.exp(rate * z)
            matrix[2 * j + 1, 2 * m : 2 * m + 2] = sign * rate / par * np.exp(rate * z)
            right[2 * j : 2 * j + 2] -= (
                sign * forced[m] * np.exp(1j * p * z) * np.array([1, 1j * p / par])
            )
    A, B = np.linalg.solve(matrix, right).reshape(-1, 2).T
    leaving = kappa[0] + 1j * p
    work = -1j * q * (B[0] / (kappa[0] - 1j * p) + A[-1] * np.exp(-leaving * face[-1]) / leaving)
    node, weight = np.polynomial.legendre.leggauss(60)
    for m, (t, _, nor) in enumerate(films, 1):
        z = face[m - 1] + t * (node + 1) / 2
        free = (A[m] * np.exp(-kappa[m] * z) + B[m] * np.exp(kappa[m] * z)) * np.exp(-1j * p * z)
        work += t / 2 * weight @ (1 - 1j * q * (forced[m] + free)) / nor
    return work / p**2


def sheet(q, k, p, a):
    """One sheet with ∫ (ε − 1) dz = a in its plane, and no response across it."""
    return -(q**2) * a / (1 + outgoing(q, k) * a / 2) / (q**2 + p**2 - k**2) ** 2


def dipole_sheets(q, k, p, a, b, heights):
    """Sheets of dipoles along x and z, each in the electron's field and in that of all of them."""
    kappa, apart = outgoing(q, k), np.subtract.outer(heights, heights)
    wave = np.exp(-kappa * abs(apart)) / 2
    mixed = -1j * q * np.sign(apart) * wave
    green = np.block([[-kappa * wave, mixed], [mixed, q**2 / kappa * wave]])
    field = np.kron([q, (p**2 - k**2) / p], np.exp(1j * p * heights)) / (q**2 + p**2 - k**2)
    inverse = np.diag(np.repeat([1 / a, 1 / b], len(heights)))
    return -field.conj() @ np.linalg.solve(inverse - green, field)
