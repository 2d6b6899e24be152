"""Times one fit by a Python peer. usage: peers.py "PACKAGE METHOD" FILE RANK ITERATIONS"""

import json
import os
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

# Loads the data, and returns the fit, which gives its relative error.
# For counts it gives the negative log-likelihood of an event, and for clicks 0.
Peer = Callable[[str, int, int], Callable[[], float]]


def pyttb_cp(path: str, rank: int, iterations: int) -> Callable[[], float]:
    import pyttb

    cube = pyttb.tensor(np.load(path).T, copy=False)
    return lambda: 1 - float(pyttb.cp_als(cube, rank, maxiters=iterations, stoptol=0, printitn=0)[2]["fit"])


def pyttb_tucker(path: str, rank: int, _iterations: int) -> Callable[[], float]:
    import pyttb

    cube = pyttb.tensor(np.load(path).T, copy=False)
    return lambda: 1 - float(pyttb.tucker_als(cube, rank, printitn=0)[2]["fit"])


def pyttb_poisson(algorithm: str, path: str, rank: int, _iterations: int) -> Callable[[], float]:
    import pyttb

    entries = np.loadtxt(path)
    cells, counts = entries[:, :-1].astype(int) - 1, entries[:, -1:]
    data = pyttb.sptensor(cells, counts)
    return lambda: -float(pyttb.cp_apr(data, rank, algorithm=algorithm, printitn=0)[2]["obj"] / counts.sum())


def tensorly_parafac2(path: str, rank: int, _iterations: int) -> Callable[[], float]:
    from tensorly.decomposition import parafac2

    entries = np.loadtxt(path, delimiter=",", skiprows=1)
    slices = []
    for subject in np.unique(entries[:, 2]):
        own = entries[entries[:, 2] == subject]
        rows, features = (np.unique(own[:, column], return_inverse=True)[1] for column in (0, 1))
        slices.append(np.zeros((rows.max() + 1, features.max() + 1)))
        slices[-1][rows, features] = own[:, 3]
    options = {"n_iter_max": 500, "tol": 1e-6, "init": "svd", "random_state": 1, "return_errors": True}
    return lambda: float(parafac2(slices, rank, **options)[1][-1])


def genten_cp(path: str, rank: int, iterations: int) -> Callable[[], float]:
    import pygenten

    data = pygenten.Tensor(np.load(path).T) if path.endswith(".npy") else pygenten.import_sptensor(path, index_base=1)
    return lambda: (
        1 - float(pygenten.cp_als(data, rank=rank, maxiters=iterations, tol=0, printitn=0)[2].lastEntry().fit)
    )


def implicit_als(lists: int, path: str, rank: int, iterations: int) -> Callable[[], float]:
    """Times the fit; or if there are `lists`, the top ten of so many users."""
    import implicit
    import scipy.sparse

    cells = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), dtype=int)
    clicks = scipy.sparse.csr_matrix((np.ones(len(cells), np.float32), (cells[:, 0], cells[:, 1])))
    sweeps = 5 if lists else iterations
    model = implicit.als.AlternatingLeastSquares(rank, regularization=20, alpha=4, iterations=sweeps)
    users = np.unique(cells[:, 0])[:lists]

    def fit() -> float:
        model.fit(clicks, show_progress=False)
        return 0.0

    def recommend() -> float:
        model.recommend(users, clicks[users], N=10)
        return 0.0

    if lists:
        fit()
    return recommend if lists else fit


PEERS: dict[str, Peer] = {
    "pyttb cp": pyttb_cp,
    "pyttb tucker": pyttb_tucker,
    "pyttb poisson-mu": partial(pyttb_poisson, "mu"),
    "pyttb poisson-pdnr": partial(pyttb_poisson, "pdnr"),
    "tensorly parafac2": tensorly_parafac2,
    "implicit fit": partial(implicit_als, 0),
    "implicit recommend": partial(implicit_als, 20_000),
    "pygenten cp": genten_cp,
}


def main(peer: str, path: str, rank: str, iterations: str) -> None:
    np.random.seed(1)
    fit = PEERS[peer](path, int(rank), int(iterations))
    began = time.perf_counter()
    error = fit()
    print(json.dumps({"seconds": time.perf_counter() - began, "error": error}), flush=True)
    # GenTen aborts if its tensors are freed as Python shuts down.
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
