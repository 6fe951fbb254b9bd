"""Large claims and events: set apart before development, and reserved at their case reserves."""

from dataclasses import dataclass, replace

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide, with_total
from quarterclose.actuarial.reserving.auto.blend import Blend
from quarterclose.actuarial.reserving.auto.large_recoveries import large_recoveries
from quarterclose.actuarial.reserving.auto.line import Line, ramp
from quarterclose.actuarial.reserving.auto.methods import CASE_RUN_OFF
from quarterclose.actuarial.reserving.auto.ordinary import Surprises, surprises

NAME = "large claims and events"
# In usual surprises: a jump starts to be set apart at this size, which is lower for money that is
# still open, because that is reserved either way. At a multiple of the bar all of it is set apart.
SETTLED_BAR, OPEN_BAR, WHOLLY = 1.75, 1.0, 1.75
# The bar rises by this multiple of the usual surprise over a year's losses, to at most double.
LUMPINESS = 3.0
# In usual surprises: how much of the largest origin's amount is expected again, and of any other's.
AGAIN_LARGEST, AGAIN_OTHERS = 1.0, 3.0
MOST_LOADING = 0.3
# Case reserves start to be added when they exceed the reserve by this share of an origin's losses.
SHORT_BAR = 0.4
# The coefficient of variation of one open amount. This is judgement.
VARIATION = 0.35
# A warning names an amount above this share of its origin, and this many usual surprises.
NAMED_SHARE, NAMED_BAR = 0.05, 2.0


@dataclass(frozen=True)
class OneOffs:
    # The line without them.
    ordinary: Line
    # (..., segment, origin, lag): cumulative.
    paid: Floats
    recovered: Floats
    # (..., segment, origin): their case reserves now, and the largest jump in usual surprises.
    open: Floats
    clarity: Floats
    # (..., segment, 1): large claims still to emerge, as a share of the ordinary reserve.
    loading: Floats

    def loaded(self, reserve: Floats) -> Floats:
        return reserve + self.loading * np.maximum(reserve, 0)

    def warnings(self, segment: int, origins: list[str], sign: float) -> list[str]:
        """One for each origin whose amount is both clear and material."""
        line, rows = self.ordinary, self.ordinary.present[segment]
        paid, held = self.paid[segment, rows, -1], self.open[segment, rows]
        named = (paid + held > NAMED_SHARE * line.size[segment, rows]) & (
            self.clarity[segment, rows] > NAMED_BAR
        )
        unpriced = not line.has_premium[segment, 0]
        grown = ". If the business has only grown, its premium would show that" * unpriced
        back = self.recovered[segment, rows, -1]
        return [
            f"Origin {origins[row]} holds an unusual amount, taken as a large claim or event and "
            f"not developed: about {_parts(sign * paid[row], sign * held[row])}{grown}"
            for row in np.flatnonzero(named)
        ] + [
            f"Origin {origins[row]} holds a large recovery or reversal of {_amount(back[row])}, "
            "which was not developed"
            for row in np.flatnonzero(back > NAMED_SHARE * line.size[segment, rows])
        ]

    def uncounted(self, blended: Blend, reserve: Floats) -> Floats:
        """(..., segment, origin): case reserves far above the ordinary `reserve`, to be added.

        Large claims that are too many or too alone to stand out are still known money. They count
        in full, or at less if the segment's case reserves have run off for less.
        """
        if CASE_RUN_OFF not in blended.methods:
            return np.zeros(reserve.shape)
        line, run_off = self.ordinary, blended.methods[CASE_RUN_OFF]
        case = np.nan_to_num(line.now(line.incurred - line.paid))
        short = np.maximum(np.minimum(case, run_off.reserve + run_off.left_open) - reserve, 0)
        losses = line.latest_paid + reserve
        bar = SHORT_BAR * np.minimum(line.typical(losses), np.maximum(losses, 0))
        return short * ramp(divide(short, bar, np.inf), 1.0, 2.0) * (case > 0)


def std_errors(held: Floats) -> Floats:
    """(..., segment, origin + 1). The open claims of different origins are independent."""
    return VARIATION * np.sqrt(with_total(held**2))


def _parts(paid: float, held: float) -> str:
    words = {"paid": paid, "open and reserved at its case reserve": held}
    return ", and ".join(f"{_amount(amount)} {word}" for word, amount in words.items() if amount)


def _amount(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def set_apart(line: Line) -> OneOffs:
    back = large_recoveries(line)
    gross = {name: getattr(line, name) + back for name in ("paid", "incurred", "booked")}
    return _large_claims(replace(line, **gross), back)


def _large_claims(line: Line, recovered: Floats) -> OneOffs:
    found, case = surprises(line), np.nan_to_num(line.incurred - line.paid)
    year = found.size * max(12 / line.months, 1)

    def settled_bar(usual: Floats) -> Floats:
        return SETTLED_BAR * (1 + np.minimum(LUMPINESS * divide(usual, year, 1.0), 1))

    # Whatever was expected, a large claim makes incurred rise.
    rise = np.fmax(np.diff(np.fmax(line.incurred, line.paid), axis=-1, prepend=0.0), 0)
    jump = np.clip(found.incurred, 0, 2 * rise)
    still_open = ramp(divide(line.now(found.case_reserve)[..., None], jump), 0.25, 0.75)
    # Case reserves foretell development, so there the doubt of a pattern raises no bar.
    has_case = case.any(axis=(-2, -1), keepdims=True)
    bar = settled_bar(np.where(has_case, found.chance, found.usual))
    bar += still_open * (OPEN_BAR - bar)
    multiple = divide(jump, found.usual)
    new = jump * ramp(multiple, bar, WHOLLY * bar)

    # A payment that leaves the case reserves as far below the usual was only made early.
    # One that follows payments as far below the usual was only made late.
    to_date = np.minimum(found.payment, found.payment.cumsum(axis=-1))
    extra = np.minimum(found.payment, 2 * (to_date + found.case_reserve))
    # Nor is it one-off to pay case reserves of the usual size.
    unusual = np.roll(found.case_reserve, 1, axis=-1).clip(min=0)
    extra = np.minimum(extra, 2 * (rise + unusual))
    paid_multiple, bar = divide(extra, found.usual_payment), settled_bar(found.usual_payment)
    paid = found.payment * ramp(paid_multiple, bar, WHOLLY * bar)

    held = np.zeros(paid.shape)
    rows = (new + paid).any(axis=-1)
    if not rows.any():
        return OneOffs(line, held, recovered, held[..., 0], held[..., 0], held[..., :1, 0])
    of_rows = Surprises(*(each[rows] for each in vars(found).values()))
    paid[rows], held[rows] = _run_off(new[rows], paid[rows], case[rows], of_rows)
    paid = paid.cumsum(axis=-1)
    # Bulk reserves may already have allowed for the claim, and then booked incurred did not jump.
    in_booked = np.minimum(held, 2 * np.maximum(found.booked_reserve, 0))
    in_booked = np.minimum(in_booked, np.nan_to_num(line.booked - line.paid))
    ordinary = replace(
        line,
        paid=line.paid - paid,
        incurred=line.incurred - paid - held,
        booked=line.booked - paid - in_booked,
    )
    clarity = np.maximum(multiple, paid_multiple).max(axis=-1)
    loading = _loading(ordinary, paid + held, found)
    return OneOffs(ordinary, paid, recovered, line.now(held), clarity, loading)


def _loading(ordinary: Line, incurred: Floats, found: Surprises) -> Floats:
    """Leaving out only the bad surprises would understate the reserve, so a capped part returns.

    It is what emerged after an origin's first lag, over the ordinary payments of those lags.
    """
    late = np.where(incurred[..., 0] > 0, 0.0, ordinary.now(incurred))
    emerged = np.argmax(np.diff(incurred, axis=-1, prepend=0.0), axis=-1)[..., None]
    usual = np.take_along_axis(found.chance, emerged, axis=-1)[..., 0]
    counted = np.minimum(late, AGAIN_OTHERS * usual)
    once = np.maximum(counted - AGAIN_LARGEST * usual, 0).max(axis=-1, keepdims=True)
    again = counted.sum(axis=-1, keepdims=True) - once
    payments = np.nansum(abs(np.diff(ordinary.paid, axis=-1)), axis=(-2, -1))[..., None]
    return np.minimum(divide(again, payments), MOST_LOADING)


def _run_off(new: Floats, paid: Floats, case: Floats, found: Surprises) -> tuple[Floats, Floats]:
    """(origin, lag): what is paid and held, from the `new` incurred and the sure payments."""
    payable = found.payment * ramp(divide(found.payment, found.usual_payment), 0.5, 1.5)
    payable = np.where(case > 0, payable, np.maximum(found.payment, 0))
    # The case reserves must show the amount, to within chance.
    shown = ramp(divide(found.case_reserve, found.usual), 0.25, 1.0)
    room = shown * (found.case_reserve + found.usual / 2)
    fall = np.maximum(-np.diff(case, axis=-1, prepend=0.0), 0)
    held, before = np.zeros(new.shape), np.zeros(len(new))
    for lag in range(new.shape[-1]):
        due = before + new[:, lag]
        of_due = np.minimum(payable[:, lag], due + np.minimum(due / 4, found.usual[:, lag]))
        paid[:, lag] = np.maximum(paid[:, lag], of_due)
        most = np.minimum(np.maximum(room[:, lag], before - fall[:, lag]), case[:, lag])
        held[:, lag] = before = np.clip(due - paid[:, lag], 0, most)
    # A payment that was no surprise to incurred was held in the case reserves before.
    from_case = paid - np.maximum(found.incurred, 0)
    excess = np.clip(found.case_reserve, 0, case)
    for lag in range(new.shape[-1] - 1, 0, -1):
        needed = np.minimum(held[:, lag] + from_case[:, lag], excess[:, lag - 1])
        held[:, lag - 1] = np.maximum(held[:, lag - 1], needed)
    return paid, held
