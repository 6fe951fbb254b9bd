"""From a line's triangles to a projection of each."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from quarterclose.actuarial.arrays import Floats, Integers, divide, with_total
from quarterclose.actuarial.reserving.auto import new_book, one_off, recoveries, spread
from quarterclose.actuarial.reserving.auto.blend import blend
from quarterclose.actuarial.reserving.auto.constants import FITTED, Constants
from quarterclose.actuarial.reserving.auto.line import Line, gather, grain
from quarterclose.actuarial.reserving.auto.methods import project
from quarterclose.actuarial.reserving.projection import Projection
from quarterclose.actuarial.triangles.triangle import Triangle

# Case reserves left at the last column are worth a warning above this share of the amount paid.
OPEN_SHARE = 0.01
# So is a deviation among the methods above these shares of the reserve and of the amount paid.
DISAGREEMENT, MATERIAL = 0.6, 0.05
WIDELY = (
    "The projections that auto blends disagree widely, as when many origins hold large claims, "
    "which are then expected again. Compare the other methods before you rely on it"
)


def auto(
    triangles: Sequence[Triangle],
    loss_ratios: Sequence[float | None] | None = None,
    constants: Constants = FITTED,
) -> list[Projection]:
    """Project the unbatched triangles of one line. Those of the same grain learn from each other.

    `loss_ratios` holds the user's prior for each triangle, or None.
    """
    priors = [None] * len(triangles) if loss_ratios is None else loss_ratios
    groups: dict[tuple, list[tuple[int, Triangle, float | None]]] = defaultdict(list)
    for index, (triangle, prior) in enumerate(zip(triangles, priors, strict=True)):
        # Until its first origin is over, a triangle's premium is not that of a whole origin.
        peers = grain(triangle) if triangle.ages[-1] >= triangle.months else index
        if recoveries.is_recoveries(triangle):
            groups[peers, True].append((index, recoveries.mirror_triangle(triangle), None))
        else:
            groups[peers, False].append((index, triangle, prior))
    projections: dict[int, Projection] = {}
    for (_, mirrored), group in groups.items():
        indices, members, ratios = zip(*group, strict=True)
        results = _projections(gather(members, ratios), members, -1 if mirrored else 1, constants)
        if mirrored:
            results = map(recoveries.mirror_projection, results)
        projections.update(zip(indices, results, strict=True))
    return [projections[index] for index in range(len(triangles))]


def _projections(
    whole: Line, triangles: Sequence[Triangle], sign: float, constants: Constants
) -> Iterator[Projection]:
    apart = one_off.set_apart(whole)
    line = apart.ordinary
    blended = blend(project(line, constants), constants)
    within = apart.loaded(blended.reserve) * line.present
    additions = new_book.beyond_triangle(line, within)
    beyond = np.sum(list(additions.values()), axis=0)
    uncounted = apart.uncounted(blended, within + beyond)
    large = apart.open + uncounted
    reserves = with_total(within + beyond + large)
    variances = spread.sources(line, blended)
    errors = spread.std_errors(variances, constants) * spread.pooling_gain(line)
    errors = np.hypot(errors * (1 + apart.loading), new_book.VARIATION * with_total(beyond))
    errors = np.hypot(errors, one_off.std_errors(large))

    expected = blended.level(line.latest_paid) + additions[new_book.PRIOR]

    # An addition's weight is its share of the reserve.
    additions[one_off.NAME] = large
    total = abs(within) + beyond + large
    shares = {name: divide(part, total) for name, part in additions.items()}
    rest = np.maximum(1 - sum(shares.values()), 0)
    weights = dict(zip(blended.methods, blended.weights * rest, strict=True)) | shares
    pattern = blended.pattern
    open_within = large * blended.paid_by_end
    disagreement = np.sqrt(variances["disagreement"][..., -1])
    bar = np.maximum(
        DISAGREEMENT * abs(reserves[..., -1]), MATERIAL * abs(whole.latest_paid).sum(-1)
    )
    warnings = {WIDELY: disagreement > bar} | _warnings(line, beyond, uncounted, apart.open)

    for segment, triangle in enumerate(triangles):
        rows = line.present[segment]
        reserve, error = (each[segment, np.append(rows, True)] for each in (reserves, errors))
        held, soon = large[segment, rows], open_within[segment, rows]
        payments, one_offs = _payments(
            np.stack([within[segment, rows], soon]),
            np.stack([beyond[segment, rows], held - soon]),
            pattern[segment, : line.horizon[segment]],
            line.lag[segment, rows],
            triangle.lag_months,
        )
        paid = (apart.paid[segment] - apart.recovered[segment])[rows, : len(triangle.ages)]
        found = held.any() or paid.any()
        used = {name: each[segment, rows] for name, each in weights.items()}
        texts = [text for text, mask in warnings.items() if mask[segment]]
        if found:
            texts += apart.warnings(segment, triangle.origins, sign)
        yield Projection(
            ultimate=whole.latest_paid[segment, rows] + reserve[:-1],
            payments=payments + one_offs,
            std_error=error[:-1],
            total_std_error=np.asarray(error[-1]),
            quantiles=spread.quantiles(reserve, error, constants),
            warnings=dict.fromkeys(texts, np.asarray(True)),
            weights={name: each for name, each in used.items() if each.any()},
            expected=expected[segment, rows],
            one_off_paid=paid if found else None,
            one_off_payments=one_offs if found else None,
            towards_tail=uncounted[segment, rows] if found else None,
        )


def _payments(
    within: Floats, beyond: Floats, pattern: Floats, lag: Integers, lag_months: int
) -> Floats:
    """(..., origin, period): `within` follows the paid pattern, and `beyond` comes after it."""
    extra = -(-new_book.PAYOUT_MONTHS // lag_months) if beyond.any() else 0
    step = lag[:, None] + np.arange(max(len(pattern) + extra, 1))
    shares = np.append(pattern, 0.0)[np.minimum(step, len(pattern))]
    # With no pattern left to follow, the reserve falls due in the next period.
    shares[:, 0] += shares.sum(axis=1) == 0
    after = (step >= len(pattern)) & (step < len(pattern) + extra)
    late = divide(beyond[..., None] * after, extra)
    return within[..., None] * shares / shares.sum(axis=1, keepdims=True) + late


def _warnings(line: Line, beyond: Floats, uncounted: Floats, held: Floats) -> dict[str, np.ndarray]:
    """What had to be assumed, with a mask of the segments."""
    known = ~np.isnan(line.paid)
    added = beyond.any(axis=-1)
    new = new_book.undeveloped(line)
    unseen = ~(known[..., 1:] & known[..., :-1]).any(axis=(0, 1))
    needed = line.in_horizon & (np.arange(len(line.ages) - 1) >= line.lag[..., None]).any(
        axis=1, where=line.present[..., None]
    )
    at_end = line.lag == line.horizon[:, None]
    still_open = np.nansum(at_end * (line.now(line.incurred - line.paid) - uncounted), axis=-1)
    is_open = still_open > OPEN_SHARE * (at_end * (abs(line.latest_paid) + held)).sum(axis=-1)
    return {
        "Too little development to project: the reserve rests on the reserves held and on any "
        "prior loss ratio": added,
        "Too little development to project: nothing is reserved after the last lag; set a tail "
        "or a loss ratio": new & ~added,
        "Case reserves are still open at the last lag; without a tail they are not reserved": (
            is_open & ~new
        ),
        "Case reserves far above the projection were added to it. If claims often stay open past "
        "the last lag, younger origins need a tail too": uncounted.any(axis=-1),
        "Cells missing between known ones were interpolated": (known & ~line.observed).any((1, 2)),
        "An origin has no paid amount; it was taken as nil": (line.present & ~known.any(-1)).any(
            -1
        ),
        "A lag has no observed development; none was assumed": (needed & unseen).any(axis=-1),
        "The prior loss ratio was not used, because there is no premium": (
            ~np.isnan(line.loss_ratio) & ~line.has_premium[:, 0]
        ),
    }
