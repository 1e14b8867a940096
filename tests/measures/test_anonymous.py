"""Anonymous walks against a dictionary."""

import pytest
import torch

import torch_flexiwalk as fw


def plainly(walk):
    seen = {}
    return [-1 if node < 0 else seen.setdefault(node, len(seen)) for node in walk]


@pytest.mark.parametrize("dtype", [torch.int8, torch.int32, torch.int64])
@pytest.mark.parametrize(("width", "nodes"), [(1, 3), (5, 3), (81, 40), (700, 127)])
def test_against_a_dictionary(device, dtype, width, nodes):
    walks = torch.randint(-1, nodes, (300, width), generator=torch.Generator().manual_seed(0))
    walks = walks * 2**40 if dtype == torch.int64 else walks.to(dtype)
    found = fw.anonymize(walks.to(device))
    assert found.tolist() == [plainly(walk) for walk in walks.tolist()]
    assert found.dtype == (torch.int32 if dtype == torch.int32 else torch.int64)


def test_shapes(device):
    assert fw.anonymize([7, 2, 7, 9, -1]).tolist() == [0, 1, 0, 2, -1]
    cube = (torch.arange(24, device=device).view(2, 3, 4) % 3).transpose(0, 2)
    assert fw.anonymize(cube).tolist() == [[*map(plainly, rows)] for rows in cube.tolist()]
    for shape in ((0, 5), (3, 0)):
        assert fw.anonymize(torch.empty(shape, dtype=torch.int64)).shape == shape
    with pytest.raises(TypeError, match="walks must hold integers"):
        fw.anonymize([0.5])
    with pytest.raises(ValueError, match="at least one dimension"):
        fw.anonymize(3)


def test_in_compiled_code():
    compiled = torch.compile(fw.anonymize, fullgraph=True, backend="aot_eager")
    assert compiled(torch.tensor([[7, 2, 7, 9, -1]])).tolist() == [[0, 1, 0, 2, -1]]
