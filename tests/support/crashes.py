"""The states that a kill would leave: a copy of a directory tree before each file operation of one real run."""

import os
import shutil
import sys
from contextlib import contextmanager

_MUTATION_EVENTS = {"os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.truncate"}
_WRITE_FLAGS = os.O_WRONLY | os.O_RDWR
_observers = []


def _notify_observer(event, arguments):
    if _observers and (event in _MUTATION_EVENTS or (event == "open" and arguments[2] & _WRITE_FLAGS)):
        _observers[-1]()


sys.addaudithook(_notify_observer)


def read_tree(root):
    """Return each file's bytes, and None for each directory, by path. Lock files have no content, and are excluded."""
    tree = {}
    for parent, directory_names, file_names in root.walk():
        tree |= dict.fromkeys(parent / name for name in directory_names)
        tree |= {parent / name: (parent / name).read_bytes() for name in file_names if not name.endswith(".lock")}
    return tree


def restore_tree(root, tree):
    current_tree = read_tree(root)
    for path in sorted(current_tree.keys() - tree.keys(), reverse=True):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    for path, data in sorted(tree.items()):
        if data is None:
            path.mkdir(exist_ok=True)
        elif current_tree.get(path) != data:
            path.write_bytes(data)


@contextmanager
def record_crash_states(root):
    """Yield the list of distinct trees that `root` goes through in the block."""
    trees = []

    def record_tree():
        if (tree := read_tree(root)) not in trees[-1:]:
            trees.append(tree)

    _observers.append(record_tree)
    try:
        yield trees
    finally:
        _observers.pop()


def find_partial_states(root, crash_trees, old_tree, recover, select=lambda path: True):
    """Return, for each crash state that `recover` leaves neither old nor new, the paths that differ from `old_tree`."""
    new_tree = read_tree(root)

    def filter_tree(tree):
        return {path: data for path, data in tree.items() if select(path)}

    accepted_trees, partial_states = (filter_tree(old_tree), filter_tree(new_tree)), []
    for crash_tree in crash_trees:
        restore_tree(root, crash_tree)
        recover()
        if (tree := filter_tree(read_tree(root))) not in accepted_trees:
            partial_states.append(sorted(str(path) for path, _ in tree.items() ^ accepted_trees[0].items()))
    restore_tree(root, new_tree)
    return partial_states
