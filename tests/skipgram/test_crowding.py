"""A thousand warps on a few frequent nodes, such as the venues of a bibliography."""

import pytest
import torch

import torch_flexiwalk as fw
from torch_flexiwalk.skipgram import crowding

PAPERS, VENUES, WINDOW, NEGATIVES, RATE = 18_000, 20, 10, 5, 0.03
WARPS = crowding.warps(PAPERS + VENUES)


def bibliography_walks(count, length=24):
    """Papers and venues alternate, and a walk keeps to one of four areas."""
    area, shape = torch.randint(4, (count, 1)), (count, length // 2)
    papers, venues = (torch.randint(size // 4, shape) * 4 + area for size in (PAPERS, VENUES))
    return torch.stack([papers, PAPERS + venues], dim=2).flatten(1)


def model_for(walks):
    types = {"paper": range(PAPERS), "venue": range(PAPERS, PAPERS + VENUES)}
    counts = torch.bincount(walks.flatten())
    return fw.SkipGram(PAPERS + VENUES, 16, WINDOW, counts=counts, node_types=types, seed=0)


def pace_of(model, walks):
    sampling = model.keep, model.noise, model.type_offsets
    return crowding.pace(walks, *sampling, len(walks), WINDOW, NEGATIVES)


def draw_negatives(model, centres):
    kind = torch.searchsorted(model.type_offsets, centres[:, None], right=True) - 1
    places = torch.randint(2**62, (len(centres), NEGATIVES)) % model.type_offsets.diff()[kind]
    threshold, other, own = model.noise[model.type_offsets[kind] + places].long().unbind(2)
    return torch.where(torch.randint(2**32, own.shape) < threshold % 2**32, own, other)


def train_in_lockstep(model, walks, pace):
    """The worst that a GPU can do: all warps read their windows, then all write. Gives the loss."""
    offsets, sign = torch.arange(-WINDOW, WINDOW + 1), torch.tensor([1.0] + [-1.0] * NEGATIVES)
    losses = []
    for column, centres in enumerate(walks.T.contiguous()):
        inside = (offsets != 0) & (offsets >= -column) & (offsets < walks.size(1) - column)
        contexts = walks[:, column + offsets[inside]]
        reached = offsets[inside].abs() <= torch.randint(1, WINDOW + 1, (len(walks), 1))
        targets = torch.cat([centres[:, None], draw_negatives(model, centres)], dim=1)
        counted = reached[:, :, None] & ((targets != centres[:, None]) | (sign > 0))[:, None]
        inputs, outputs = model.input[contexts], model.output[targets]
        scores = (inputs @ outputs.mT).clamp(-20, 20) * sign
        steps = RATE * sign * torch.sigmoid(-scores) * counted
        # damping() of csrc/core/skipgram.h
        repeats = ((contexts[:, :, None] == contexts[:, None]) & reached[:, None]).sum(2, True)
        repeats = repeats * (targets[:, :, None] == targets[:, None]).sum(1, True)
        steps *= (0.25 * (repeats * steps**2).sum((1, 2), True).rsqrt()).clamp(max=1)
        for table, nodes, deltas in (
            (model.input, contexts, steps @ outputs),
            (model.output, targets, steps.mT @ inputs),
        ):
            table.index_add_(0, nodes.flatten(), (deltas * pace[nodes, None]).flatten(0, 1))
        losses.append(torch.nn.functional.softplus(-scores)[counted].sum() / reached.sum())
    return float(torch.stack(losses).mean())


def test_the_pace_keeps_simultaneous_warps_stable_and_they_still_learn():
    torch.manual_seed(0)
    walks = bibliography_walks(10 * WARPS)
    serial, paced, unpaced = (model_for(walks) for _ in range(3))
    serial.deterministic, batches = True, walks.split(WARPS)
    for batch in batches:
        serial.totals.zero_()
        serial.step(batch, RATE)
        loss = train_in_lockstep(paced, batch, pace_of(paced, batch))
    assert WARPS > 1000 and loss < 1.1 * serial.loss and paced().norm(dim=1).max() < 10

    train_in_lockstep(unpaced, batches[0], torch.ones(PAPERS + VENUES))
    assert not unpaced().norm(dim=1).max() < 1000


def test_only_frequent_nodes_are_slowed():
    torch.manual_seed(0)
    walks = bibliography_walks(WARPS)
    pace = pace_of(model_for(torch.cat([walks.flatten(), torch.arange(PAPERS)])), walks)
    assert (pace[:PAPERS] == 1).all() and (pace[PAPERS:] < 0.05).all()


def test_a_node_that_is_frequent_only_as_a_negative_is_slowed():
    counts = torch.ones(PAPERS).index_fill(0, torch.tensor(7), 1e6)
    walks = torch.arange(WARPS * 10).view(WARPS, 10) + 8
    pace = pace_of(fw.SkipGram(PAPERS, 4, counts=counts), walks)
    holders = (WARPS - 1) * NEGATIVES * (counts**0.75 / (counts**0.75).sum())[7]
    assert float(pace[7]) == pytest.approx(8 / float(holders), rel=1e-3) and (pace < 1).sum() == 1


@pytest.mark.emulator
def test_the_kernel_keeps_to_the_pace(emulated, monkeypatch):
    def moves(pace):
        monkeypatch.setattr(crowding, "pace", lambda *_: pace)
        model = fw.SkipGram(64, 40, 2, 2, seed=0)
        model.output.copy_(model.input.flip(0))
        before = torch.stack([model.input, model.output])
        model.step(torch.arange(64).view(4, 16), 1e-3)
        return torch.stack([model.input, model.output]) - before

    pace = torch.arange(64) % 4 / 4
    full = moves(torch.ones(64))
    assert (moves(pace) - full * pace[:, None]).abs().max() < 0.02 * full.abs().max()
