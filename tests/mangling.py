"""Damage a JSON document in one place."""

import copy

from hypothesis import strategies as st

_JUNK = st.sampled_from(
    [
        None,
        True,
        0,
        1,
        2,
        -1,
        10**30,
        0.0,
        1e308,
        -1e-320,
        float("nan"),
        "",
        "0",
        "1/0",
        "1e999999",
        "lmi",
        "\x1b[2J",
        [],
        [[]],
        [1],
        {},
    ]
)


def mangled(document, data):
    document = parent = copy.deepcopy(document)
    while True:
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        if not (parent[key] and isinstance(parent[key], dict | list) and data.draw(st.integers(0, 9))):
            break
        parent = parent[key]
    action = data.draw(st.sampled_from(["replace", "replace", "delete", "repeat"]))
    if action == "delete":
        del parent[key]
    elif action == "repeat" and isinstance(parent, list):
        parent.append(parent[key])
    else:
        parent[key] = data.draw(_JUNK)
    return document
