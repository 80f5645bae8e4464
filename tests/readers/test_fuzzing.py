import pytest

from tests.readers.fuzzing import PARSERS, is_read, reads_undamaged, structure


@pytest.mark.parametrize("parser", PARSERS)
def test_damaged_files_are_read_or_refused_in_plain_words(parser):
    """A reader that refused everything, or nothing, would fail."""
    count = 30 if PARSERS[parser][0] is structure else 150
    assert 0 < sum(is_read(parser, seed) for seed in range(count)) < count
    assert reads_undamaged(parser) > 0.5
