"""The layers are held by `make lint`. This holds the modules within a layer."""

from graphlib import TopologicalSorter

import grimp


def test_no_imports_form_a_circle():
    """Imports inside functions and those for types count too. A circle raises CycleError, which names it."""
    graph = grimp.build_graph("facered_cli", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "facered_cli.answers.bounds.proving" in imports["facered_cli.answers.solving"]
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
