"""A program written against a release keeps working. Never edit a release's lists to pass."""

import pytest
from released import interface
from released.interface import breaks, pinned


@pytest.mark.parametrize("part", interface.PARTS, ids=lambda part: part.__name__)
def test_all_that_was_released_is_still_offered(part):
    assert breaks(pinned(part.__name__), set(part())) == []


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        (lambda book=None, run=None, more=None: None, []),
        (lambda book: None, ["f run", "f run #2"]),
        (lambda book, more=None, run=None: None, ["f run #2"]),
        (lambda book, run: None, ["f run required"]),
        (lambda book, run=None, *, more: None, ["f more required"]),
    ],
)
def test_what_counts_as_a_break(today, broken):
    released = set(interface.described("f", lambda book, run=None: None))
    assert breaks(released, set(interface.described("f", today))) == broken
