"""Who could have influenced a node? Walks go back along messages, each from its own cut-off time.

The file has lines of sender, receiver and Unix time, as SNAP's CollegeMsg does.
"""

import numpy as np
import torch

import example_data
import torch_flexiwalk as fw

DAY = 86_400


def main() -> None:
    args = example_data.arguments(__doc__, walks=1000, memory_in_days=7.0)
    if args.edges:
        messages = np.loadtxt(args.edges, dtype=np.int64)
    else:
        messages = np.random.default_rng(0).integers([50, 50, 100 * DAY], size=(3000, 3))
    sender, receiver, time = torch.from_numpy(messages).T
    graph = fw.Graph.from_edge_index(torch.stack([receiver, sender])).to(args.device)

    # Three queries about one node. Neither they nor their walks see anything later.
    node = int(receiver.mode().values)
    received = time[receiver == node].sort().values
    cut_off = received[[len(received) // 4, len(received) // 2, -1]]
    start_time = cut_off.repeat_interleave(args.walks)
    walk = fw.Temporal(time, start_time, backward=True, decay=1 / (args.memory_in_days * DAY))
    walks = graph.walk([node] * len(start_time), 4, walk, seed=0)

    for when, met in zip(cut_off, walks.view(len(cut_off), -1), strict=True):
        others, counts = met[(met >= 0) & (met != node)].unique(return_counts=True)
        print(f"Node {node} before time {when}:", *others[counts.argsort().flip(0)[:5]].tolist())


if __name__ == "__main__":
    main()
