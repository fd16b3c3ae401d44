import pickle

from flint import fmpq

from exactpole.evidence.trees import nodes_of
from exactpole.real.boxes.tree import Node


def test_a_deep_tree_goes_to_another_process():
    """One that crowds towards an ill-posed loop grows by a level with each batch."""
    root = Node(reason={("form", 0): fmpq(1)})
    for k in range(2000):
        leaf = Node(reason={("form", k): fmpq(1)})
        root = Node(axis=k % 3, at=fmpq(1, k + 2), parts=(root, leaf) if k % 5 else (leaf, root))
    copy = pickle.loads(pickle.dumps(root))
    assert nodes_of([copy], fmpq(1), list) == nodes_of([root], fmpq(1), list)
