#!/usr/bin/env python3
"""Succeeds if the JSON on the standard input has all that a sample has. It may have more.

usage: covers.py [--shape] SAMPLE
  --shape   compares only the fields' names and types, and finds a list's elements anywhere in it
"""
import json
import pathlib
import sys


def covers(new: object, old: object, shape: bool) -> bool:
    if isinstance(old, dict):
        # Advice is for people, and its wording may improve.
        return isinstance(new, dict) and all(
            key in new and covers(new[key], value, shape or key == "advice") for key, value in old.items())
    if isinstance(old, list):
        if not isinstance(new, list):
            return False
        if shape:
            return all(any(covers(mine, theirs, shape) for mine in new) for theirs in old)
        return len(new) == len(old) and all(covers(mine, theirs, shape) for mine, theirs in zip(new, old))
    return type(new) is type(old) if shape else new == old


sys.exit(not covers(json.load(sys.stdin), json.loads(pathlib.Path(sys.argv[-1]).read_text()), "--shape" in sys.argv))
