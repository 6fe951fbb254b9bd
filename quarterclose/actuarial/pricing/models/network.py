"""A small neural network with a log link, trained by scikit-learn and kept as plain arrays.

Its loss is Poisson for every target, which estimates a mean whatever the true distribution.
"""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models import family
from quarterclose.actuarial.pricing.models.encoding import Factor
from quarterclose.actuarial.pricing.models.features import Features, chunks
from quarterclose.actuarial.pricing.models.model import Predictor, Sample

LAYERS = (24, 12)
MOST_EPOCHS = {"quick": 15, "full": 60}
PATIENCE = 5


@dataclass(frozen=True)
class Network(Predictor):
    level: float
    features: Features
    weights: list[Floats]
    biases: list[Floats]

    def eta(self, factors: list[Factor], values: Floats) -> Floats:
        parts = [self.forward(self.features.of(factors, part)) for part in chunks(values)]
        return self.level + np.concatenate(parts)

    def forward(self, rows: np.ndarray) -> Floats:
        for weights, biases in zip(self.weights[:-1], self.biases, strict=False):
            rows = np.tanh(rows @ weights + biases)
        return (rows @ self.weights[-1] + self.biases[-1]).ravel()


def fit_network(sample: Sample) -> Network:
    from sklearn.neural_network import MLPRegressor

    features, level = Features.learn(sample), sample.level
    rows = np.vstack(
        [features.of(sample.factors, part).astype(np.float32) for part in chunks(sample.values)]
    )
    rate, weight = sample.as_rates()
    generator = np.random.default_rng(sample.options.seed)
    watched = generator.permutation(len(rows)) < max(len(rows) // 7, 1)
    learning = (
        rows[~watched],
        rate[~watched].astype(np.float32),
        weight[~watched].astype(np.float32),
    )
    network = MLPRegressor(
        loss="poisson",
        hidden_layer_sizes=LAYERS,
        activation="tanh",
        alpha=0.01,
        batch_size=min(int(np.clip(len(rows) // 40, 32, 2048)), len(learning[0])),
        learning_rate_init=0.004,
        random_state=np.random.RandomState(sample.options.seed % 2**32),
    )

    def loss(fitted: Network) -> float:
        eta = fitted.forward(rows[watched])
        return family.deviances("frequency", eta, (rate * weight)[watched], weight[watched]).sum()

    # The network to beat is the constant.
    best = Network(level, features, [np.zeros((rows.shape[1], 1))], [np.zeros(1)])
    least, best_epoch = loss(best), 0
    epochs = MOST_EPOCHS[sample.options.effort]
    for epoch in range(1, epochs + 1):
        network.partial_fit(learning[0], learning[1], sample_weight=learning[2])
        weights, biases = (
            [layer.astype(float) for layer in part]
            for part in (network.coefs_, network.intercepts_)
        )
        latest = Network(level, features, weights, biases)
        if (current := loss(latest)) < least:
            best, least, best_epoch = latest, current, epoch
        elif epoch - best_epoch >= PATIENCE:
            break
    if not best_epoch:
        sample.notes.append("The network does not help on held-out rows, so it is a constant.")
    elif best_epoch == epochs:
        sample.notes.append(f"The network was still improving at its limit of {epochs} epochs.")
    return best
