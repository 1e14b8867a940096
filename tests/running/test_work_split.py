"""How walks are dealt out."""

import pytest
import torch

from torch_flexiwalk.running.work_split import share


@pytest.mark.parametrize("parts", [1, 2, 3, 8])
def test_shares_are_even_and_do_not_depend_on_the_batch(parts):
    shares = [share(0, 1000, part, parts) for part in range(parts)]
    assert sorted(torch.cat(shares).tolist()) == list(range(1000))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1
    assert torch.equal(
        torch.cat([share(0, 333, 0, parts), 333 + share(333, 667, 0, parts)]), shares[0]
    )
    assert len((shares[0] % parts).unique()) == parts
