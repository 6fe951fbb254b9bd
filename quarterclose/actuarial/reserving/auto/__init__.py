"""The default method: a credibility blend of paid, incurred and premium-based projections.

Read in this order: `line` lays the triangles side by side, `one_off` sets large amounts apart,
`rates` estimates development, `expected` the losses expected of each origin, `methods` the
reserves, `blend` their weights, `spread` the distribution and `new_book` what a young triangle
cannot show. See docs/auto.md.
"""

from quarterclose.actuarial.reserving.auto.estimate import auto

__all__ = ["auto"]
