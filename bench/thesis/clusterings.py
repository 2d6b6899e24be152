"""Prints the cluster of each row of a matrix. usage: clusterings.py PACKAGE FILE COUNT SEED"""

import json
import random
import sys

import numpy as np
from scipy import sparse


def leiden(matrix: sparse.csr_matrix, _count: int, seed: int) -> list[int]:
    import igraph

    random.seed(seed)
    upper = sparse.triu(matrix, 1).tocoo()
    graph = igraph.Graph(n=max(matrix.shape), edges=np.column_stack([upper.row, upper.col]))
    return list(graph.community_leiden("modularity", weights=upper.data.tolist(), n_iterations=5).membership)


def spectral_coclustering(matrix: sparse.csr_matrix, count: int, seed: int) -> list[int]:
    from sklearn.cluster import SpectralCoclustering

    used = matrix[:, np.unique(matrix.indices)]
    return [int(label) for label in SpectralCoclustering(count, random_state=seed).fit(used).row_labels_]


def main(package: str, path: str, count: str, seed: str) -> None:
    rows, columns, weights = np.fromfile(path).reshape(3, -1)
    matrix = sparse.csr_matrix((weights, (rows.astype(int), columns.astype(int))))
    method = {"igraph": leiden, "scikit-learn": spectral_coclustering}[package]
    print(json.dumps(method(matrix, int(count), int(seed))))


if __name__ == "__main__":
    main(*sys.argv[1:])
