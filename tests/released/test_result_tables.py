"""A query written against a release keeps working."""

import pytest
from released.interface import breaks, pinned, tables


@pytest.mark.slow
def test_every_result_column_is_still_published_with_its_type(in_line, tmp_path):
    # The other samples have no column that the stored book lacks.
    assert breaks(pinned("tables"), set(tables(tmp_path, ["life"]))) == []
