"""Plugins that each break one rule."""

import ctypes
import itertools
import os
import time

import numpy as np
from ngsolve import L2, HDiv

from forchbench import Declined, Discretisation, Operator, Preconditioner, block_diagonal


class Faulty(Preconditioner):
    """Sound, except in cells with κ = 2, or wherever `always` is set."""

    name = "faulty"
    fault: str = "none"
    always: bool = False
    pause: float = 0.0

    def build(self, system):
        time.sleep(self.pause)
        schur = system.B @ system.B.T / system.A.diagonal().mean()
        sound = block_diagonal(system.inverse(system.A), system.inverse(schur))
        if system.kappa_scale != 2 and not self.always:
            return sound
        return commit(self.fault, sound)


def commit(fault, sound):
    size, P, calls = sound.shape[0], sound.matvec, itertools.count()
    hoard = []
    match fault:
        case "segfault":
            ctypes.string_at(0)
        case "exit":
            os._exit(3)
        case "hang":
            time.sleep(1000)
        case "hoard":
            for _ in range(60):  # 3 GB at most
                hoard.append(np.ones(6_000_000))
                time.sleep(0.02)
        case "raise":
            raise RuntimeError("=1+1 went wrong")
        case "decline":
            raise Declined("=not for me")
    wrong = {
        "indefinite": lambda r: P(r) * np.where(np.arange(size) < size // 2, 1, -1),
        "negative": lambda r: -P(r),
        "nan": lambda r: P(r) * np.nan,
        "asymmetric": lambda r: P(r + 0.1 * np.roll(r, 1)),
        "nonlinear": lambda r: P(r) * (1 + 0.1 * np.tanh(r.sum()) ** 2),
        "singular": lambda r: P(r * (np.arange(size) > 0)) * (np.arange(size) > 0),
        "drifting": lambda r: P(r) * (1 + 1e-6 * next(calls)),
        "short": None,
    }
    return Operator(size - (fault == "short"), wrong.get(fault, P))


class Boastful(Discretisation):
    """RT, with a rate that it does not have."""

    name = "boastful"

    def spaces(self, mesh, degree, flux_boundary):
        return HDiv(mesh, order=degree, RT=True, dirichlet=flux_boundary), L2(mesh, order=degree)

    def rates(self, degree):
        return degree + 2, degree + 1
