"""The shape of a sample: principal components, t-SNE, Ward's tree and k-means."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, Integers

PERPLEXITY, MOST_CLUSTERS = 30, 10


@dataclass(frozen=True)
class Components:
    """`loadings` has a row a component: its correlation with each column."""

    variance_share: Floats
    loadings: Floats
    scores: Floats


def standardised(numbers: pl.DataFrame) -> Floats:
    """Mean 0 and deviation 1, so that no column counts for more by its unit. A blank takes its
    column's median."""
    values = numbers.select(pl.all().fill_null(pl.all().median())).to_numpy()
    return (values - values.mean(axis=0)) / values.std(axis=0)


def principal_components(points: Floats) -> Components:
    from sklearn.decomposition import PCA

    fitted = PCA(svd_solver="full").fit(points)
    scores = fitted.transform(points)
    loadings = fitted.components_ * scores.std(axis=0)[:, None]
    return Components(fitted.explained_variance_ratio_, loadings, scores)


def perplexity(rows: int) -> float:
    return min(PERPLEXITY, (rows - 1) // 3)


def tsne(points: Floats, dimensions: int, seed: int) -> Floats:
    """Van der Maaten and Hinton (2008). Neighbours stay close; long distances mean nothing."""
    from sklearn.manifold import TSNE

    # A start from the principal components cannot leave a flat subspace.
    start = "pca" if np.linalg.matrix_rank(points) >= dimensions else "random"
    model = TSNE(dimensions, perplexity=perplexity(len(points)), init=start, random_state=seed)
    return np.asarray(model.fit_transform(points), float)


def ward_tree(points: Floats, leaves: int) -> tuple[Floats, Floats, list[int]]:
    """The top of the dendrogram: each link's four corners as x and height, and each leaf's rows.

    Leaves stand at x = 0, 1, 2 and so on.
    """
    from scipy.cluster.hierarchy import dendrogram, linkage

    links = linkage(points, "ward")
    tree = dendrogram(links, leaves, "lastp", no_plot=True)
    sizes = np.r_[np.ones(len(points)), links[:, 3]].astype(int)[tree["leaves"]]
    return (np.array(tree["icoord"]) - 5) / 10, np.array(tree["dcoord"]), sizes.tolist()


def kmeans(points: Floats, clusters: int, seed: int) -> Integers:
    """Each row's cluster, counting from 1, the largest first."""
    from sklearn.cluster import KMeans

    labels = KMeans(clusters, n_init=10, random_state=seed).fit_predict(points)
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels] + 1


def cluster_counts(points: Floats, seed: int) -> pl.DataFrame:
    """For each number of `clusters`, the share of variance `between` them, and the `silhouette`."""
    from sklearn.metrics import silhouette_score

    rows = []
    for clusters in range(
        2, min(MOST_CLUSTERS, len(np.unique(points, axis=0)), len(points) - 1) + 1
    ):
        labels = kmeans(points, clusters, seed) - 1
        sums = np.array([np.bincount(labels, each) for each in points.T])
        between = (sums**2 / np.bincount(labels)).sum() / (points**2).sum()
        rows.append((clusters, between, silhouette_score(points, labels)))
    return pl.DataFrame(rows, ["clusters", "between", "silhouette"], orient="row")
