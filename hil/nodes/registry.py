"""Finds the class behind a node's `type`, and builds the node."""

from __future__ import annotations

import importlib
import pkgutil
from functools import cache

import hil.nodes
from drivers.errors import InputError, unknown
from hil.config.bench import Bench
from hil.config.options import call_with_options
from hil.nodes.node import Node
from hil.user_code import load_object, split_reference


@cache
def builtin_nodes() -> dict[str, str]:
    """Each family lists its types in `TYPES`, so that none is imported until it is used."""
    families = (module for module in pkgutil.iter_modules(hil.nodes.__path__) if module.ispkg)
    tables = (importlib.import_module(f"hil.nodes.{family.name}").TYPES for family in families)
    return dict(sorted(item for table in tables for item in table.items()))


def locate_node(kind: str) -> str:
    """The `module:Name` or `file.py:Name` of a node type."""
    if split_reference(kind) or ":" in kind:
        return kind
    if kind not in builtin_nodes():
        raise InputError(unknown("node type", kind, builtin_nodes()))
    return builtin_nodes()[kind]


def build_node(bench: Bench, name: str) -> Node:
    settings = bench.nodes[name]
    try:
        found = load_object(locate_node(settings.type))
        if not (isinstance(found, type) and issubclass(found, Node)):
            raise InputError(f"{settings.type} must be a subclass of hil.Node")
        node: Node = call_with_options(found, settings.options)
    except InputError as error:
        raise InputError(f"bench {bench.name}: nodes.{name}: {error}") from None
    return node
