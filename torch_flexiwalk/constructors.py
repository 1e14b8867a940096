"""The ways to make a `Graph` from other libraries' graphs."""

from typing import Any

import torch
from torch import Tensor
from typing_extensions import Self

from .preparing import convert
from .preparing.parts import GraphParts, of_edges


class GraphConstructors:
    """The base of `Graph`, which has its `from_` methods."""

    @classmethod
    def _of(cls, parts: GraphParts, device: torch.device) -> Self:
        graph = cls.__new__(cls)
        graph._adopt(parts, device)
        return graph

    def _adopt(self, parts: GraphParts, device: torch.device) -> None:
        raise NotImplementedError

    @classmethod
    def _of_edges(cls, edges: convert.Edges, index: bool) -> Self:
        return cls._of(of_edges(edges, index), edges.src.device)

    @classmethod
    def from_edge_index(
        cls,
        edge_index: Any,
        weight: Any = None,
        label: Any = None,
        num_nodes: int | None = None,
        *,
        index: bool = True,
        time: Any = None,
    ) -> Self:
        """Makes a graph from a list of directed edges, as PyG stores one.

        For an undirected graph, list each edge in both directions.

        Args:
            edge_index: `[2, num_edges]` sources and destinations, in any order: a tensor, an array
                or two lists.
            weight: `[num_edges]` weights, finite and not negative. By default every edge weighs 1.
            label: `[num_edges]` integers, such as edge types.
            num_nodes: the number of nodes. By default, one more than the greatest id.
            index: whether to build per-edge indexes, which take memory and make walks faster.
            time: `[num_edges]` integers, floats or dates, which are kept as `graph.time`.

        Raises:
            IndexError: a node id is negative, or not less than `num_nodes`.
            ValueError: the lengths do not match, or a weight is negative or not finite.

        Examples:
            >>> fw.Graph.from_edge_index([[0, 1], [1, 2]]).walk([0], 3)  # node 2 is a dead end
            tensor([[ 0,  1,  2, -1]])
        """
        edges = convert.edge_index(edge_index, weight, label, num_nodes, time)
        return cls._of_edges(edges, index)

    @classmethod
    def from_edge_types(
        cls,
        edge_index_dict: dict[Any, Any],
        edge_weight_dict: dict[Any, Any] | None = None,
        num_nodes_dict: dict[str, int] | None = None,
        *,
        index: bool = True,
        time: dict[Any, Any] | None = None,
    ) -> Self:
        """Makes a heterogeneous graph, from an edge_index for each type of edge.

        The edge types become labels, which `label_names` lists. Nodes are numbered type after type:
        `node_types` gives each type's range of ids, and `local_ids` translates back.

        Args:
            edge_index_dict: maps (source type, relation, destination type) to `[2, edges]` ids.
                Each node type has its own ids, from 0.
            edge_weight_dict: weights for some or all edge types. Other edges weigh 1.
            num_nodes_dict: the number of nodes of each type, which are numbered in this order. By
                default, one more than the type's greatest id.
            index: whether to build per-edge indexes, which take memory and make walks faster.
            time: maps each edge type to the times of its edges.

        Raises:
            IndexError: an id is out of range for its type.
            ValueError: the lengths do not match, or a weight is negative or not finite.

        Examples:
            >>> graph = fw.Graph.from_edge_types({("user", "likes", "film"): [[0, 1], [0, 0]]})
            >>> graph.node_types
            {'user': range(0, 2), 'film': range(2, 3)}
        """
        return cls._of_edges(
            convert.edge_types(edge_index_dict, edge_weight_dict or {}, num_nodes_dict or {}, time),
            index,
        )

    @classmethod
    def from_sparse(
        cls, matrix: Tensor, *, index: bool = True, time: Any = None, bipartite: bool = False
    ) -> Self:
        """Makes a graph from a torch sparse tensor, whose entry (i, j) is the weight of i -> j.

        Args:
            matrix: a sparse matrix, which must be square unless it is bipartite.
            index: whether to build per-edge indexes, which take memory and make walks faster.
            time: a time for each of the matrix's stored values, in their order.
            bipartite: treat rows and columns as different nodes, such as users and items, of the
                types "row" and "column". Each entry is then an edge in both directions, and the
                reversed edges' ids come after the others.

        Raises:
            ValueError: the matrix has the wrong shape, or a value is negative or not finite.

        Examples:
            >>> fw.Graph.from_sparse(torch.tensor([[0.0, 2.0], [1.0, 0.0]]).to_sparse()).num_edges
            2
        """
        return cls._of_edges(convert.torch_sparse(matrix, time, bipartite), index)

    @classmethod
    def from_scipy(
        cls, matrix: Any, *, index: bool = True, time: Any = None, bipartite: bool = False
    ) -> Self:
        """Makes a graph from a SciPy sparse matrix, whose entry (i, j) is the weight of i -> j.

        Args:
            matrix: a sparse matrix or array, which must be square unless it is bipartite. Edge ids
                follow the order of `matrix.tocoo()`.
            index: whether to build per-edge indexes, which take memory and make walks faster.
            time: a time for each stored value, in the order of `matrix.tocoo()`.
            bipartite: treat rows and columns as different nodes, such as users and items, of the
                types "row" and "column". Each entry is then an edge in both directions, and the
                reversed edges' ids come after the others.

        Raises:
            ValueError: the matrix has the wrong shape, or a value is negative or not finite.

        Examples:
            >>> import scipy.sparse
            >>> ratings = scipy.sparse.csr_array([[5, 0, 3], [0, 4, 0]])
            >>> fw.Graph.from_scipy(ratings, bipartite=True).node_types
            {'row': range(0, 2), 'column': range(2, 5)}
        """
        return cls._of_edges(convert.scipy_sparse(matrix, time, bipartite), index)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        weight: str | None = "weight",
        label: str | None = None,
        *,
        index: bool = True,
        time: str | None = None,
    ) -> Self:
        """Makes a graph from a NetworkX graph, whose nodes become `names`.

        Edge ids follow the order of `graph.edges`. An undirected edge becomes two directed edges,
        and the reversed edges' ids come after all the others.

        Args:
            graph: a NetworkX graph or multigraph, directed or not.
            weight: the edge attribute that holds weights, or None to ignore weights. An edge that
                lacks the attribute weighs 1.
            label: the edge attribute that holds labels.
            index: whether to build per-edge indexes, which take memory and make walks faster.
            time: the edge attribute that holds times.

        Raises:
            ValueError: a weight is negative or not finite, or an edge lacks its label or time.

        Examples:
            >>> graph = fw.Graph.from_networkx(networkx.Graph([("Ada", "Mary")]))
            >>> graph.names, graph.num_edges
            (['Ada', 'Mary'], 2)
        """
        return cls._of_edges(convert.networkx(graph, weight, label, time), index)

    @classmethod
    def from_pyg(
        cls,
        data: Any,
        weight: str | None = "edge_weight",
        label: str | None = "edge_type",
        *,
        index: bool = True,
        time: str | None = None,
    ) -> Self:
        """Makes a graph from PyTorch Geometric's `Data` or `HeteroData`.

        Args:
            data: the graph. `HeteroData` is numbered and labelled as in `from_edge_types`.
            weight: the attribute that holds edge weights, or None to ignore weights.
            label: the attribute that holds edge labels, or None to ignore labels.
            index: whether to build per-edge indexes, which take memory and make walks faster.
            time: the attribute that holds edge times.

        Raises:
            IndexError: a node id is negative, or not less than `num_nodes`.
            ValueError: the lengths do not match, or a weight is negative or not finite.

        Examples:
            >>> from torch_geometric.data import Data
            >>> data = Data(edge_index=torch.tensor([[0, 1], [1, 0]]), num_nodes=2)
            >>> fw.Graph.from_pyg(data).walk([0], 2)
            tensor([[0, 1, 0]])
        """
        return cls._of_edges(convert.pyg(data, weight, label, time), index)
