"""An embedding as an object: look nodes up, compare them, rank edges, add nodes and save it."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from typing_extensions import Unpack

from ..base import checks
from ..base.names import node_id, node_ids
from ..base.shown_options import shows_options
from ..base.warning import warn
from ..graph import Graph, as_graph, excluding
from ..preparing import selection
from ..preparing.matching import Nodes
from ..preparing.selection import Among, Selection
from ..walks import Walk
from . import fitted, fitting, scoring
from .embed import embed
from .fitted import Fitted
from .options import AS_IN_FIT, EmbedOptions, UpdateOptions

_VALUES_AT_A_TIME = 1 << 22


class Embedding:
    """A trained model: the nodes' vectors and names. Make one with `fit` or `load`.

    `model[name]` is a node's vector, `name in model` tests for a node, and iterating gives the
    names. If the graph had no names, a node's name is its id.

    Args:
        state: for internal use. Call `Embedding.fit` or `Embedding.load`, and not the class.

    Examples:
        >>> model = fw.Embedding.fit(networkx.florentine_families_graph(), dim=8, seed=0)
        >>> len(model), model["Medici"].shape
        (15, torch.Size([8]))
    """

    def __init__(self, state: Fitted) -> None:
        if not isinstance(state, Fitted):
            raise TypeError("make an Embedding with Embedding.fit(graph) or Embedding.load(path)")
        self._state = state

    @classmethod
    @shows_options(EmbedOptions, embed)
    def fit(
        cls, graph: Graph | Any, walk: Walk | None = None, **options: Unpack[EmbedOptions]
    ) -> Embedding:
        """Learns a vector for each node, as `fw.embed` does, and returns the whole model.

        Args:
            graph: a `Graph`; a graph of NetworkX, PyG or SciPy; a torch sparse tensor; or a
                `[2, num_edges]` edge_index.
            walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own
                `Walk`. The default is `DeepWalk()`.
            **options: those of `fw.embed`, with the same defaults.

        Raises:
            ValueError: an option is out of range, or the checkpoint is that of another run.
            MemoryError: the tables would not fit in memory.
            FloatingPointError: training diverged, because `rate` is too high.

        Examples:
            >>> graph = fw.Graph.from_networkx(networkx.karate_club_graph())
            >>> fw.Embedding.fit(graph, fw.Node2Vec(p=1, q=0.5), dim=16, method="factorize")
            Embedding(num_nodes=34, dim=16)
        """
        return cls(fitting.fit(as_graph(graph), walk, options))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Embedding:
        """Opens a model that `save` wrote, on the CPU.

        Args:
            path: the file.

        Raises:
            ValueError: the file is not a saved embedding, is damaged, or has a newer format.

        Examples:
            >>> fw.Embedding.fit(networkx.karate_club_graph(), dim=8).save("club.embedding")
            >>> fw.Embedding.load("club.embedding")
            Embedding(num_nodes=34, dim=8)
        """
        return cls(fitted.load(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the whole model to one safetensors file.

        Args:
            path: the file. An existing file is replaced only once the new one is complete.

        Examples:
            >>> model = fw.Embedding.fit(networkx.florentine_families_graph(), dim=8, seed=0)
            >>> model.save("families.embedding")
        """
        fitted.save(path, self._state)

    @property
    def vectors(self) -> Tensor:
        """The `[num_nodes, dim]` vectors, as `fw.embed` returns them."""
        return self._state.tables.vectors

    @functools.cached_property
    def names(self) -> list[Any] | None:
        """The name of each node, or None if the graph had no names."""
        return self._state.names()

    @property
    def losses(self) -> list[float]:
        """The running loss at up to 100 evenly spaced points of the training.

        After factorisation, the share of the matrix's sum of squares that was still unexplained
        after each iteration.
        """
        return self._state.losses

    @property
    def node_types(self) -> dict[str, range] | None:
        """The range of node ids of each type of node, or None if the graph had no types."""
        return self._state.naming.node_types

    @property
    def label_names(self) -> list[Any] | None:
        """The name of each edge label, or None if the labels had no names."""
        return self._state.naming.labels

    @property
    def label_vectors(self) -> Tensor | None:
        """The `[labels, dim]` vectors of the edge labels, or None without `edge_tokens=True`.

        The rows follow `label_names`, or the labels' numbers if they have no names.
        """
        return self._state.labels.vectors if self._state.labels else None

    @functools.cached_property
    def _ids(self) -> dict[Any, int]:
        return {name: i for i, name in enumerate(self)}

    def _ids_by_name(self) -> dict[Any, int] | None:
        return None if self.names is None else self._ids

    def _id(self, name: Any) -> int:
        return node_id(name, self._ids_by_name(), len(self))

    def _nodes(self) -> Nodes:
        return Nodes("embedding", len(self), self.node_types, self.names, self._ids_by_name)

    def _among(self, given: Any) -> Among:
        types, device = self.node_types or {}, self.vectors.device
        among, typed = (
            selection.among(given, len(self), types, device),
            sum(map(len, types.values())),
        )
        if isinstance(given, str) and self.names and typed < len(self):
            # Old nodes that `extend` put last have their type in their names alone.
            others = [i for i in range(typed, len(self)) if self.names[i].startswith(f"{given}:")]
            return selection.among([*among.span, *others], len(self), types, device)
        return among

    def ids(self, names: Any) -> Tensor:
        """Looks nodes up by name.

        Args:
            names: a list or an array of names, or one name. If the nodes have no names, their ids.

        Returns:
            An int64 vector of node ids, on the model's device.

        Raises:
            KeyError: a name is unknown. The message suggests similar names.

        Examples:
            >>> model = fw.Embedding.fit(networkx.florentine_families_graph(), dim=8, seed=0)
            >>> model.ids(["Medici"])
            tensor([1])
        """
        return node_ids(names, self._ids_by_name(), len(self), self.vectors.device)

    def __len__(self) -> int:
        return len(self.vectors)

    def __iter__(self) -> Iterator[Any]:
        return iter(range(len(self)) if self.names is None else self.names)

    def __contains__(self, name: Any) -> bool:
        return name in (range(len(self)) if self.names is None else self._ids)

    def __getitem__(self, name: Any) -> Tensor:
        return self.vectors[self._id(name)]

    def most_similar(
        self, name: Any, count: int = 10, among: Any = None
    ) -> list[tuple[Any, float]]:
        """Finds the nodes whose vectors are nearest to one node's, by cosine similarity.

        To find the nodes that a node is likely to link to, use `recommend`.

        Args:
            name: the node's name, or its id if the nodes have no names.
            count: the most nodes to return.
            among: the nodes that may be returned: the name of a node type, a list of ids, or a
                `[num_nodes]` boolean mask. By default, all.

        Returns:
            A list of (name, cosine), nearest first, without the node itself.

        Raises:
            KeyError: the name is unknown.

        Examples:
            >>> model = fw.Embedding.fit(networkx.florentine_families_graph(), dim=8, seed=0)
            >>> [name for name, cosine in model.most_similar("Peruzzi", 1, among=[3, 4])]
            ['Strozzi']
        """
        node, others = self._id(name), self._among(among).ids(self.vectors.device)
        others = others[others != node]
        count = min(checks.integer("count", count), len(others))
        query = torch.nn.functional.normalize(self.vectors[node], dim=0)
        cosines = torch.cat(
            [
                part @ query / torch.linalg.vector_norm(part, dim=1).clamp(min=1e-30)
                for part in self.vectors.split(_VALUES_AT_A_TIME // len(query) + 1)
            ]
        ).clamp(-1, 1)
        highest, places = cosines[others].topk(count)
        best, nodes = highest.tolist(), others[places].tolist()
        names = self.names or range(len(self))
        return [(names[i], cosine) for i, cosine in zip(nodes, best, strict=True)]

    def score(self, src: Any, dst: Any) -> Tensor:
        """Scores pairs of nodes: higher where an edge, in either direction, is more likely.

        Unlike cosine similarity, the score takes account of how popular each node is.

        Args:
            src: node ids, in any shape.
            dst: node ids, in a shape that broadcasts with that of `src`.

        Returns:
            float32 scores, in the broadcast shape. They rank pairs, and are not probabilities.

        Raises:
            IndexError: an id is out of range.
            ValueError: the shapes do not broadcast.

        Examples:
            >>> model = fw.Embedding.fit(networkx.florentine_families_graph(), dim=8, seed=0)
            >>> pazzi, others = model.ids("Pazzi"), model.ids(["Salviati", "Strozzi"])
            >>> linked, unlinked = model.score(pazzi, others)
            >>> bool(linked > unlinked)
            True
        """
        ends = []
        for name, given in (("src", checks.tensor("src", src)), ("dst", checks.tensor("dst", dst))):
            ids = checks.integers(name, given.flatten())
            checks.nodes(name, ids, len(self))
            ends.append(ids.to(self.vectors.device, torch.int64).view(given.shape))
        try:
            ends = list(torch.broadcast_tensors(*ends))
        except RuntimeError:
            shapes = " and ".join(str(list(end.shape)) for end in ends)
            raise ValueError(f"src and dst have the shapes {shapes}, which do not fit") from None
        scores = scoring.of_pairs(self._state.tables, ends[0].flatten(), ends[1].flatten())
        return scores.view(ends[0].shape)

    def recommend(
        self, src: Any, k: int = 10, among: Any = None, exclude: Graph | Any = None
    ) -> tuple[Tensor, Tensor]:
        """Finds the `k` nodes of highest `score` for each query node.

        The search is exact, and its memory does not grow with queries times nodes.

        Args:
            src: `[queries]` node ids. `ids` gives them for names.
            k: the number of nodes to return for each query.
            among: the nodes that may be returned: the name of a node type, a list of ids, or a
                `[num_nodes]` boolean mask. By default, all.
            exclude: a graph, usually the one that was fitted. Each query, and the nodes that it has
                edges to in that graph, are left out. Nodes are matched by name, or by id if there
                are no names.

        Returns:
            Node ids and their scores, each `[queries, k]`, sorted by falling score and then rising
            id. A query with fewer than `k` candidates is padded with -1 and -inf.

        Raises:
            IndexError: an id is out of range.

        Warns:
            UserWarning: a factorisation has too many dimensions, for so few nodes, to generalise.

        Examples:
            >>> graph = fw.Graph.from_networkx(networkx.karate_club_graph())
            >>> model = fw.Embedding.fit(graph, dim=8, method="factorize")
            >>> nodes, scores = model.recommend([0, 33], k=3, exclude=graph)
            >>> nodes.shape
            torch.Size([2, 3])
        """
        device, src = self.vectors.device, checks.integers("src", src)
        checks.nodes("src", src, len(self))
        exclusion = None if exclude is None else excluding(exclude, self._nodes(), device)
        if exclusion is not None:
            self._warn_if_it_only_memorised()
        wanted, k = Selection(self._among(among), exclusion), checks.integer("k", k, 1)
        return scoring.best(self._state.tables, src.to(device, torch.int64), k, wanted)

    def _warn_if_it_only_memorised(self) -> None:
        """A factorisation of nearly full rank fits the known edges, and predicts no others."""
        if self._state.options.get("method") != "factorize":
            return
        types, dim = self.node_types or {}, self.vectors.size(1)
        sizes = {f"nodes of type {name!r}": len(ids) for name, ids in types.items() if ids}
        kind, rank = (
            min(sizes.items(), key=lambda x: x[1]) if len(sizes) == 2 else ("nodes", len(self))
        )
        if 2 * dim > rank:
            warn(
                f"the model has {dim} dimensions for only {rank} {kind}, so the factorisation has "
                "memorised the known edges, and may recommend no better than popularity. Fit "
                f'it with dim={max(rank // 8, 1)} (--dim), or with method="skipgram"'
            )

    def factors(self) -> tuple[Tensor, Tensor]:
        """Exports `score` as two matrices, for an index that searches by inner product.

        Returns:
            New tensors `queries` and `keys`, each `[num_nodes, 2 * dim + 2]`, such that
            `score(a, b)` equals `queries[a] @ keys[b]`.

        Examples:
            >>> model = fw.Embedding.fit(networkx.florentine_families_graph(), dim=8, seed=0)
            >>> queries, keys = model.factors()
            >>> torch.allclose(queries[0] @ keys[1], model.score(0, 1), atol=1e-4)
            True
        """
        return scoring.factors(self._state.tables)

    @shows_options(UpdateOptions, embed, AS_IN_FIT)
    def extend(
        self, graph: Graph | Any, walk: Walk | None = None, **options: Unpack[UpdateOptions]
    ) -> Embedding:
        """Returns a new model that also has vectors for a graph's new nodes. No old vector moves.

        Nodes are matched by name, or by id if there are no names. The result has the graph's nodes
        in the graph's order, and then any old nodes that the graph lacks.

        Args:
            graph: the whole graph as it is now, or only the new nodes and their surroundings.
            walk: by default, the walk that `fit` was given. Pass it again if it has list or tensor
                fields, or if it is your own class and the model was loaded from a file.
            **options: those of `fw.embed` that may change. By default, as they were in `fit`.

        Raises:
            TypeError: an option is one that cannot change, such as `dim` or `method`.
            ValueError: the walk must be passed again, or the nodes cannot be matched.

        Examples:
            >>> families = networkx.florentine_families_graph()
            >>> model = fw.Embedding.fit(families, dim=8)
            >>> families.add_edge("Borgia", "Medici")
            >>> "Borgia" in model.extend(families)
            True
        """
        return Embedding(fitting.extended(self._state, as_graph(graph), walk, options))

    @shows_options(UpdateOptions, embed, AS_IN_FIT)
    def updated(
        self, graph: Graph | Any, walk: Walk | None = None, **options: Unpack[UpdateOptions]
    ) -> Embedding:
        """Returns a new model that has followed a graph's changes, in the same space as this one.

        The nodes whose edges have changed, and the new nodes, are trained. All other vectors stay
        as they are. Nodes are matched and ordered as in `extend`. A model from a file of format 1
        does not record its graph, so all of its nodes count as changed.

        Args:
            graph: the whole graph as it is now, such as the result of `Graph.updated`.
            walk: by default, the walk that `fit` was given. Pass it again if it has list or tensor
                fields, or if it is your own class and the model was loaded from a file.
            **options: those of `fw.embed` that may change. By default, as they were in `fit`.

        Raises:
            TypeError: an option is one that cannot change, such as `dim` or `method`.
            ValueError: the walk must be passed again, or the nodes cannot be matched.

        Examples:
            >>> families = networkx.florentine_families_graph()
            >>> model = fw.Embedding.fit(families, dim=8)
            >>> families.add_edge("Pazzi", "Strozzi")
            >>> later = model.updated(families)
            >>> [torch.equal(later[name], model[name]) for name in ("Medici", "Pazzi")]
            [True, False]
        """
        return Embedding(fitting.updated(self._state, as_graph(graph), walk, options))

    def to_gensim(self) -> Any:
        """Copies the vectors to gensim's `KeyedVectors`, with the names as strings for keys.

        Raises:
            ValueError: two names, such as 1 and "1", give the same string.

        Examples:
            >>> model = fw.Embedding.fit(networkx.florentine_families_graph(), dim=8, seed=0)
            >>> model.to_gensim()["Medici"].shape
            (8,)
        """
        from gensim.models import KeyedVectors

        keys = [str(name) for name in self]
        if len(set(keys)) < len(keys):
            raise ValueError("gensim needs strings for keys, and two of the names read the same")
        result = KeyedVectors(self.vectors.size(1))
        result.add_vectors(keys, self.vectors.cpu().numpy())
        return result

    def __repr__(self) -> str:
        return f"Embedding(num_nodes={len(self)}, dim={self.vectors.size(1)})"
