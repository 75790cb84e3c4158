import pytest
from site_properties import failures


@pytest.mark.parametrize("seed", [1, 2, 6, 7])
def test_every_policy_is_sound_on_a_random_site_at_any_scale(seed, tmp_path):
    assert failures(seed, tmp_path) == []
