"""Writes fixtures/peers.json: small seeded tensors, and what TensorLy and pyttb fit to them.

usage: pip install tensorly pyttb && python test/record_peers.py && npm run format
"""

import json
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyttb
import tensorly
from numpy.typing import NDArray
from tensorly import decomposition
from tensorly.parafac2_tensor import parafac2_to_tensor

Array = NDArray[np.float64]
SHAPE = (7, 6, 8)
RANK = 3
STARTS = 5
TIGHT = {"n_iter_max": 5000, "tol": 1e-13, "init": "random"}


def listed(array: Array) -> list[float]:
    return [float(value) for value in np.round(array, 6).ravel()]


def product(factors: list[Array]) -> Array:
    return np.array(np.einsum("ir,jr,kr->ijk", *factors))


def planted(random: np.random.Generator) -> dict[str, Array]:
    signed = product([random.normal(size=(size, RANK)) for size in SHAPE])
    rates = product([random.random((size, RANK)) ** 2 + 0.02 for size in SHAPE])
    rows, features, subjects = SHAPE
    shared, weights = random.normal(size=(features, RANK)), random.uniform(0.5, 3, (subjects, RANK))
    # With orthogonal profiles, each subject's signs would be free, and every choice of them a local optimum.
    overlap = np.eye(RANK) + 0.3
    slices = [np.linalg.qr(random.normal(size=(rows, RANK)))[0] @ overlap * own @ shared.T for own in weights]
    tensors = {
        "signed": signed + 0.1 * random.normal(size=SHAPE),
        "positive": 10 * rates + 0.1 * random.random(SHAPE),
        "counts": random.poisson(200 * rates).astype(float),
        "subjects": np.stack(slices, axis=-1) + 0.02 * random.normal(size=SHAPE),
    }
    return {name: np.round(tensor, 3) for name, tensor in tensors.items()}


def fitted(peer: str, data: Array, seed: int) -> Array:
    """The peer's model, cell by cell, which no order, sign or rotation of the components changes."""
    np.random.seed(seed)
    match peer:
        case "TensorLy parafac":
            model = tensorly.cp_to_tensor(decomposition.parafac(data, RANK, **TIGHT))
        case "pyttb cp_als":
            model = pyttb.cp_als(pyttb.tensor(data), RANK, stoptol=1e-13, printitn=0)[0].double()
        case "TensorLy non_negative_parafac_hals":
            model = tensorly.cp_to_tensor(decomposition.non_negative_parafac_hals(data, RANK, **TIGHT))
        case "pyttb cp_apr":
            model = pyttb.cp_apr(pyttb.tensor(data), RANK, stoptol=1e-7, maxiters=5000, printitn=0)[0].double()
        case "TensorLy tucker":
            model = tensorly.tucker_to_tensor(decomposition.tucker(data, [2, 3, 2], **TIGHT))
        case "pyttb tucker_als":
            model = pyttb.tucker_als(pyttb.tensor(data), [2, 3, 2], stoptol=1e-13, printitn=0)[0].double()
        case "TensorLy non_negative_tucker":
            model = tensorly.tucker_to_tensor(decomposition.non_negative_tucker(data, [2, 2, 2], **TIGHT))
        case "TensorLy parafac2":
            by_subject = decomposition.parafac2(data.transpose(2, 0, 1), RANK, **TIGHT)
            model = parafac2_to_tensor(by_subject).transpose(1, 2, 0)
        case _:
            raise ValueError(peer)
    return np.array(model)


def loss(name: str, data: Array, model: Array) -> float:
    if name == "counts":
        return float(np.sum(model - data * np.log(np.maximum(model, 1e-300))))
    return float(np.sum((data - model) ** 2))


CASES = [
    ("TensorLy parafac", "signed", "cp", {"rank": RANK}),
    ("pyttb cp_als", "signed", "cp", {"rank": RANK}),
    ("TensorLy non_negative_parafac_hals", "positive", "cp", {"rank": RANK, "nonNegative": True}),
    ("pyttb cp_apr", "counts", "cp", {"rank": RANK, "loss": "poisson"}),
    ("TensorLy tucker", "signed", "tucker", {"block": [2, 3, 2]}),
    ("pyttb tucker_als", "signed", "tucker", {"block": [2, 3, 2]}),
    ("TensorLy non_negative_tucker", "positive", "tucker", {"block": [2, 2, 2], "nonNegative": True}),
    ("TensorLy parafac2", "subjects", "parafac2", {"rank": RANK}),
]


def main() -> None:
    tensors = planted(np.random.default_rng(1))
    cases = []
    for peer, name, call, options in CASES:
        models = []
        for seed in range(STARTS):
            # A start that loses a component leaves TensorLy a singular system.
            with suppress(np.linalg.LinAlgError):
                models.append(fitted(peer, tensors[name], seed))
        best = models[int(np.argmin([loss(name, tensors[name], model) for model in models]))]
        cases.append({"peer": peer, "data": name, "call": call, "options": options, "fitted": listed(best)})
    record = {
        "versions": {name: version(name) for name in ("tensorly", "pyttb")},
        "shape": SHAPE,
        "tensors": {name: listed(tensor) for name, tensor in tensors.items()},
        "cases": cases,
    }
    (Path(__file__).parent / "fixtures/peers.json").write_text(json.dumps(record))


if __name__ == "__main__":
    main()
