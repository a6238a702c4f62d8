#!/usr/bin/env python3
"""Prints each import in the driver that goes to a higher layer, as `FILE NAME`.

usage: upward.py FOLDER
"""
import pathlib
import re
import sys

# Lowest first, by the names that follow `crate::`. What is not listed is the entry's.
LAYERS = [
    ["sys"],
    ["plain", "defs", "limits", "locking", "registry"],
    ["records"],
    ["parts", "allocation", "node"],
    ["context", "process", "thread", "transaction"],
    ["inspect"],
    ["binderfs", "file", "parameters"],
]


def layer(name: str) -> int:
    return next((height for height, names in enumerate(LAYERS) if name in names), len(LAYERS) - 1)


def imports(text: str) -> set[str]:
    """The first name of each path from `crate`, also within `crate::{…}`."""
    names = set(re.findall(r"(?<!\$)\bcrate::(\w+)", text))
    for start in re.finditer(r"\bcrate::\{", text):
        depth, is_first = 1, True
        for token in re.findall(r"\w+|[{},]", text[start.end():]):
            if is_first and token not in "{},":
                names.add(token)
            depth += {"{": 1, "}": -1}.get(token, 0)
            is_first = depth == 1 and token == ","
            if depth == 0:
                break
    return names


def main() -> None:
    root = pathlib.Path(sys.argv[1])
    for name in sorted(name for names in LAYERS for name in names):
        for path in sorted([*root.glob(f"{name}.rs"), *root.glob(f"{name}/**/*.rs")]):
            # The stand-in is a crate of its own.
            if "standalone" not in path.relative_to(root).parts:
                for target in sorted(imports(path.read_text())):
                    if layer(target) > layer(name):
                        print(path.relative_to(root), target)


if __name__ == "__main__":
    main()
