"""A Gaussian process on eta with the kernel a exp(-|x - x'|^2 / 2 l^2), by Laplace's method.

Up to `EXACT_ROWS` distinct rows the kernel is exact. Past that it is projected on `INDUCING`
rows, which makes the cost linear. The amplitude a and length l maximise the marginal likelihood.
"""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models import family
from quarterclose.actuarial.pricing.models.encoding import Factor
from quarterclose.actuarial.pricing.models.features import Features, chunks
from quarterclose.actuarial.pricing.models.model import Predictor, Sample

EXACT_ROWS, INDUCING, TUNING_ROWS, MOST_STEPS = 500, 200, 30_000, 30
# Lengths are in units of the typical distance between two rows.
LENGTHS = (0.25, 0.6, 1.5)
AMPLITUDES = np.logspace(-6, 1.5, 31)


@dataclass(frozen=True)
class Kernel:
    """`project` gives coordinates whose inner products are the kernel, at unit amplitude."""

    features: Features
    inducing: Floats
    length: float
    whitening: Floats

    @classmethod
    def on(cls, features: Features, inducing: Floats, length: float) -> "Kernel":
        roots, vectors = np.linalg.eigh(_similarity(inducing, inducing, length))
        kept = roots > 1e-9 * roots[-1]
        # In the memory order of a loaded model, so that products round alike.
        whitening = np.ascontiguousarray(vectors[:, kept] / np.sqrt(roots[kept]))
        return cls(features, inducing, length, whitening)

    def project(self, factors: list[Factor], values: Floats) -> Floats:
        rows = self.features.of(factors, values)
        return _similarity(rows, self.inducing, self.length) @ self.whitening


@dataclass(frozen=True)
class Process(Predictor):
    """`mean` and `covariance` are the posterior of the level, then of the kernel's coordinates."""

    kernel: Kernel
    amplitude: float
    dispersion: float
    mean: Floats
    covariance: Floats

    def eta(self, factors: list[Factor], values: Floats) -> Floats:
        parts = [self.kernel.project(factors, part) @ self.mean[1:] for part in chunks(values)]
        return self.mean[0] + np.concatenate(parts)

    def moments(self, factors: list[Factor], values: Floats) -> tuple[Floats, float]:
        spreads = []
        for part in chunks(values):
            rows = _with_level(self.kernel.project(factors, part))
            # What the inducing rows cannot express keeps its prior variance.
            beyond = self.amplitude * np.maximum(1 - (rows[:, 1:] ** 2).sum(axis=1), 0)
            spreads.append((rows @ self.covariance * rows).sum(axis=1) + beyond)
        return np.concatenate(spreads), self.dispersion


def fit_process(sample: Sample) -> Process:
    features = Features.learn(sample)
    order = np.random.default_rng(sample.options.seed).permutation(len(sample.actual))
    tuning = sample.take(order[:TUNING_ROWS])
    rows = features.of(sample.factors, tuning.values)
    first = np.sort(np.unique(rows[: 10 * EXACT_ROWS], axis=0, return_index=True)[1])
    if len(first) > EXACT_ROWS:
        first = first[:INDUCING]
        sample.notes.append(f"The process is approximate, on {INDUCING} inducing rows.")
    distance = float(np.sqrt(2 * rows.var(axis=0).sum())) or 1.0
    kernels = [Kernel.on(features, rows[first], length * distance) for length in LENGTHS]
    trials = [_evidence(tuning, kernel, sample.level) for kernel in kernels]
    best = int(np.argmax([evidence for evidence, _ in trials]))
    kernel, amplitude = kernels[best], trials[best][1]

    # Single precision halves the one large matrix; sums over it are in double.
    parts = [
        _with_level(kernel.project(sample.factors, part)).astype(np.float32)
        for part in chunks(sample.values)
    ]
    mean = np.zeros(parts[0].shape[1])
    mean[0] = sample.level
    prior = np.r_[0, np.full(len(mean) - 1, 1 / amplitude)]
    eta = np.full(len(order), mean[0])
    spare = 1.0
    for _ in range(MOST_STEPS):
        slope, information = sample.working(eta)
        counted = sample.target in family.COUNTED
        scale = 1.0 if counted else max(family.dispersion(slope, information) / spare, 1e-6)
        gram, score = np.diag(prior), -prior * mean
        for part, slopes, weights in zip(parts, chunks(slope), chunks(information), strict=True):
            weighted = part * np.sqrt(weights / scale)[:, None]
            gram, score = gram + weighted.T @ weighted, score + slopes @ part / scale
        covariance = np.linalg.inv(gram)
        spare = max(1 - (len(mean) - prior @ np.diag(covariance)) / len(eta), 0.05)
        step = covariance @ score
        move = np.concatenate([part @ step for part in parts])
        damping = 1 / max(np.abs(move).max() / 1.5, 1)
        mean, eta = mean + damping * step, eta + damping * move
        if np.abs(move).max() < 1e-3:
            break
    else:
        sample.notes.append(f"The process had not converged after {MOST_STEPS} steps.")
    return Process(kernel, amplitude, scale, mean, covariance)


def _evidence(sample: Sample, kernel: Kernel, level: float) -> tuple[float, float]:
    """The best log marginal likelihood of the working response, and its amplitude."""
    slope, information = sample.working(np.full(len(sample.actual), level))
    rows = kernel.project(sample.factors, sample.values)
    rows -= information @ rows / information.sum()
    weighted = rows * np.sqrt(information)[:, None]
    roots, vectors = np.linalg.eigh(weighted.T @ weighted)
    roots, signal = np.maximum(roots, 0), (slope @ rows @ vectors) ** 2
    counted = sample.target in family.COUNTED
    total = 1.0 if counted else family.dispersion(slope, information)
    ratios = (AMPLITUDES / total)[:, None]
    explained = (signal / (roots + 1 / ratios)).sum(axis=1)
    cost = np.log1p(ratios * roots).sum(axis=1)
    if counted:
        evidence, noise = explained - cost, np.ones(len(cost))
    else:
        # The noise is unknown too, and is profiled out.
        noise = np.maximum((slope**2 / information).sum() - explained, 1e-12) / len(slope)
        evidence = -len(slope) * np.log(noise) - cost
    best = int(evidence.argmax())
    return float(evidence[best] / 2), float(np.clip(ratios[best, 0] * noise[best], 1e-9, 30))


def _similarity(rows: Floats, others: Floats, length: float) -> Floats:
    squares = (rows**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * rows @ others.T
    return np.exp(squares / (-2 * length**2))


def _with_level(rows: Floats) -> Floats:
    return np.column_stack([np.ones(len(rows)), rows])
