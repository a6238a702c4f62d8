#!/usr/bin/env python3
"""Measures how sharp the explorer is, on a copy of the source in build/sharpness. Prints TAP.

usage: measure.py faults SEED SECONDS          puts each of faults.toml back, which it must find
       measure.py mutants SEED SECONDS COUNT   makes so many small changes, of which it must notice nine in ten
       measure.py coverage REPORT              reads llvm-cov's summary, in which it must have run 95% of the lines

It has SECONDS of generated programs for each change, and never a scene. For a fault it has no drills either.
"""
import json
import pathlib
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import tomllib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

HERE = pathlib.Path(__file__).resolve().parent
CHECKOUT = HERE.parents[2]
COPY = CHECKOUT / "build/sharpness/source"
TARGET = CHECKOUT / "build/sharpness/target"
PROTOCOL = ("process", "thread", "transaction", "allocation", "node", "parts")
FOR_EVER = 10**6

SWAPS = [
    (" == ", " != "), (" && ", " || "), (" < ", " >= "), (" > ", " <= "), ("true", "false"), (".max(", ".min("),
    (".is_some()", ".is_none()"), ("_add(", "_sub("), (" |= ", " &= "), ("Strong", "Weak"),
]
NEGATION = re.compile(r"(?<=[ (])!(?=[a-z(])")
STATEMENT = re.compile(r"^\s+(?!let |return |pub |fn |use )[a-z*(][^{}]*;$")
CONDITION = re.compile(r"^(\s+(?:\} else )?(?:if|while) )(?!let )(.*) \{$")
FUNCTION = re.compile(r"^\s*(?:pub\S* )?fn .* \{$")


class Edit(NamedTuple):
    file: str
    old: str
    new: str


class Change(NamedTuple):
    title: str
    texts: dict[str, str]


def protocol_files() -> list[str]:
    paths = [path for name in PROTOCOL for path in [*CHECKOUT.glob(f"{name}.rs"), *CHECKOUT.glob(f"{name}/**/*.rs")]]
    return sorted(str(path.relative_to(CHECKOUT)) for path in paths)


def faults() -> Iterator[Change]:
    for title, fault in tomllib.loads((HERE / "faults.toml").read_text()).items():
        texts: dict[str, str] = {}
        for edit in map(Edit._make, fault["edits"]):
            text = texts.get(edit.file) or (COPY / edit.file).read_text()
            if text.count(edit.old) != 1:
                sys.exit(f"faults.toml is out of date: {edit.file} has {text.count(edit.old)} of {edit.old!r}")
            texts[edit.file] = text.replace(edit.old, edit.new)
        yield Change(title, texts)


def variants(line: str) -> Iterator[str]:
    for old, new in [*SWAPS, *((new, old) for old, new in SWAPS)]:
        for found in re.finditer(re.escape(old), line):
            yield line[:found.start()] + new + line[found.end():]
    for found in NEGATION.finditer(line):
        yield line[:found.start()] + line[found.end():]
    if STATEMENT.match(line):
        yield ""
    if condition := CONDITION.match(line):
        yield f"{condition[1]}!({condition[2]}) {{"
    if FUNCTION.match(line):
        yield f"{line} return Default::default();"


def mutants(seed: int) -> Iterator[Change]:
    sources = {file: (COPY / file).read_text().split("\n") for file in protocol_files()}
    sites = [
        (file, index, variant)
        for file, lines in sources.items()
        for index, line in enumerate(lines) if not line.lstrip().startswith(("//", "#", "use "))
        for variant in variants(line)
    ]
    random.Random(seed).shuffle(sites)
    for file, index, variant in sites:
        lines = sources[file]
        title = f"{file}:{index + 1}: {variant.strip() or 'without ' + lines[index].strip()}"
        yield Change(title, {file: "\n".join([*lines[:index], variant, *lines[index + 1:]])})


def build() -> str | None:
    """Returns the program, if it builds."""
    manifest = COPY / "tests/explorer/Cargo.toml"
    built = subprocess.run(
        [CHECKOUT / "tools/cargo", "build", "--locked", "--message-format=json",
         "--manifest-path", manifest, "--target-dir", TARGET],
        capture_output=True, text=True, check=False)
    programs: list[str] = re.findall(r'"executable":"([^"]+)"', built.stdout)
    return programs[-1] if built.returncode == 0 else None


def search(program: str, seed: int, seconds: int, *flags: str) -> str | None:
    """Returns what the explorer has found, and when. The time is the processor's, so that a busy machine finds as much."""
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = spent()
    run = subprocess.run(
        [program, "random", str(seed), str(FOR_EVER), *flags],
        capture_output=True, text=True, env={"TRACE": "0"}, check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds)),
    )
    reason = re.search(r"panicked at .*\n(.*)", run.stderr)
    is_out_of_time = run.returncode == -signal.SIGKILL
    return None if is_out_of_time else f"{spent() - start:.2f} s: {reason[1] if reason else run.stderr}"


def try_each(changes: Iterable[Change], seed: int, seconds: int, *flags: str) -> Iterator[tuple[str, bool, str | None]]:
    """Each one's title, whether it builds, and what was found."""
    for change in changes:
        originals = {file: (COPY / file).read_text() for file in change.texts}
        for file, text in change.texts.items():
            (COPY / file).write_text(text)
        program = build()
        for file, text in originals.items():
            (COPY / file).write_text(text)
        yield change.title, program is not None, program and search(program, seed, seconds, *flags)


def copy_source(seed: int, seconds: int) -> None:
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(CHECKOUT, COPY, symlinks=True, copy_function=shutil.copy,
                    ignore=shutil.ignore_patterns("build", ".git", "userspace"))
    program = build()
    if program is None or search(program, seed, seconds):
        sys.exit("the explorer fails on the driver as it is")


def verdicts(results: Iterable[tuple[bool, str]]) -> None:
    outcomes = []
    for holds, title in results:
        print(f"{'ok' if holds else 'not ok'} - {title}", flush=True)
        outcomes.append(holds)
    print(f"1..{len(outcomes)}")
    sys.exit(not all(outcomes))


def check_faults(seed: int, seconds: int) -> None:
    copy_source(seed, 1)
    tried = try_each(list(faults()), seed, seconds, "--no-drills")
    verdicts((bool(found), f"{title} ({found if builds else 'it does not build'})") for title, builds, found in tried)


def check_mutants(seed: int, seconds: int, count: int) -> None:
    copy_source(seed, seconds)
    built = (trial for trial in try_each(mutants(seed), seed, seconds) if trial[1])
    caught = 0
    for _, (title, _, found) in zip(range(count), built):
        print(f"# {'caught' if found else 'SURVIVED'} {title}  {found or ''}", flush=True)
        caught += bool(found)
    verdicts([(caught * 10 >= count * 9, f"it catches {caught} of {count} mutants")])


def check_coverage(report: pathlib.Path) -> None:
    lines = {pathlib.Path(file["filename"]).resolve(): file["summary"]["lines"]
             for file in json.loads(report.read_text())["data"][0]["files"]}
    results = []
    for name in PROTOCOL:
        files = [lines[CHECKOUT / file] for file in protocol_files() if file.startswith(name) and CHECKOUT / file in lines]
        covered, count = (sum(file[key] for file in files) for key in ("covered", "count"))
        results.append((covered * 100 >= count * 95, f"it runs {covered} of the {count} lines of {name}"))
    verdicts(results)


def main() -> None:
    match sys.argv[1:]:
        case ["faults", seed, seconds]:
            check_faults(int(seed), int(seconds))
        case ["mutants", seed, seconds, count]:
            check_mutants(int(seed), int(seconds), int(count))
        case ["coverage", report]:
            check_coverage(pathlib.Path(report))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
