#!/usr/bin/env python3
"""Prints the results in a folder of tools/bench/run as Markdown tables, and draws their chart there.

Exits with 1 if a target is missed.
"""
import collections
import json
import pathlib
import statistics
import sys

Counts = dict[str, dict[str, float]]

TARGETS = {
    "call-0": 0.66, "call-256": 0.70, "call-4k": 0.70, "call-64k": 0.80, "call-512k": 0.85, "object": 0.75,
    "fd": 0.70, "oneway-x64": 0.44, "connect": 0.80, "cold-256k": 0.80, "call-256-loaded": 0.70,
    "object-loaded": 0.70,
}
ATOMICS_TARGET = 0.55
STANDALONE_TARGET = 0.72
TYPED_TARGETS = {"libbinder": 0.78, "rsbinder": 1.00}
SOCKET_TARGETS = {"typed": 0.80, "oneway-x64": 0.60}
# Each call that waits its turn takes more memory than one of rsbinder's.
MEMORY_TARGET = 1.25
# Ten times the size adds a third to a logarithm of these sizes, and the tables are a small part of a call.
GROWTH_TARGET = 1.05
CHART_TITLE = "Instructions per operation as a share of the C driver's (emulated; less is better)"


class Report:
    def __init__(self, folder: pathlib.Path) -> None:
        self.folder = folder
        self.missed: list[str] = []

    def counts(self, name: str) -> Counts:
        counts: Counts = json.loads((self.folder / f"{name}.json").read_text())
        return counts

    def table(self, title: str, *columns: str) -> None:
        print(f"\n{title}\n\n| {' | '.join(columns)} | Share | Target |\n|---|{'--:|' * (len(columns) + 1)}")

    def row(self, name: str, others: list[float], ours: float, target: float, at_least: bool = False) -> None:
        """The share is ours over the last of the others."""
        share = ours / others[-1]
        holds = share >= target if at_least else share <= target
        if not holds:
            self.missed.append(name)
        figures = " | ".join(f"{figure:,.0f}" for figure in [*others, ours])
        bound = f"{'≥' if at_least else '≤'} {target:.2f}{'' if holds else ' MISSED'}"
        print(f"| {name} | {figures} | {share:.2f} | {bound} |")

    def stock(self) -> None:
        c, ours = self.counts("stock-c"), self.counts("stock-ours")
        self.table("Instructions per operation, on Debian's kernel", "Workload", "C", "Ours")
        for name, target in TARGETS.items():
            self.row(name, [c[name]["instructions"]], ours[name]["instructions"], target)
        self.row("atomics in call-0", [c["call-0"]["atomics"]], ours["call-0"]["atomics"], ATOMICS_TARGET)
        print(f"\nA futex ping-pong, with no Binder, takes {ours['futex-pingpong']['instructions']:,.0f}.")

        self.table("At ten times the loaded sizes", "Workload", "C, ×10", "Ours, ×1", "Ours, ×10")
        for name in ("call-256-loaded", "object-loaded"):
            larger = f"{name}-x10"
            others = [c[larger]["instructions"], ours[name]["instructions"]]
            self.row(name, others, ours[larger]["instructions"], GROWTH_TARGET)
        self.draw({name: ours[name]["instructions"] / c[name]["instructions"] for name in TARGETS})

    def stable(self) -> None:
        c, ours = self.counts("stock-6.12-c"), self.counts("stock-6.12-ours")
        self.table("Instructions per operation, standalone on Linux 6.12", "Workload", "C", "Ours")
        for name in TARGETS:
            target = STANDALONE_TARGET if name == "call-0" else 1
            self.row(name, [c[name]["instructions"]], ours[name]["instructions"], target)

    def small(self) -> None:
        c, in_tree, ours = (self.counts(f"small-{driver}") for driver in ("c", "in-tree", "ours"))
        self.table("Instructions per operation, on the small kernel", "Workload", "C", "In-tree Rust", "Ours")
        for name in TARGETS:
            self.row(name, [c[name]["instructions"], in_tree[name]["instructions"]], ours[name]["instructions"], 1)

    def urgent(self) -> None:
        c, ours = ({scene: time["nanoseconds"] for scene, time in self.counts(f"urgent-{driver}").items()}
                   for driver in ("c", "ours"))
        self.table("The longest wait of a FIFO 50 caller beside a FIFO 10 hog, in ns", "Service", "C", "Against", "Ours")
        for scene, base, target in (("idle", "alone", 2), ("busy", "job", 1)):
            worst = f"{scene}-with-hog-worst"
            self.row(f"{scene}, against `{base}`", [c[worst], ours[base]], ours[worst], target)
        self.table("Nanoseconds for a call that lends its priority", "Caller", "C", "Ours")
        for scene in ("nice", "real-time", "alone"):
            self.row(scene, [c[scene]], ours[scene], 1)

    def typed(self) -> None:
        counts = self.counts("typed")
        ours = counts["typed-ours"]
        self.table("A typed call on our driver", "Against", "Theirs", "Our crate")
        for peer, target in TYPED_TARGETS.items():
            theirs = counts[f"typed-{peer}"]
            self.row(f"{peer}, instructions", [theirs["instructions"]], ours["instructions"], target)
            calls = round(theirs["syscalls"])
            self.row(f"{peer}, system calls", [calls], round(ours["syscalls"]), 2 / calls)
        for title, workload in (("first call", "first-{}"), ("async", "typed-{}-async"),
                                ("first async call", "first-{}-async")):
            theirs, ours = (counts[workload.format(crate)] for crate in ("rsbinder", "ours"))
            self.row(f"rsbinder, {title}", [theirs["instructions"]], ours["instructions"], 1)

    def sockets(self) -> None:
        counts = self.counts("sockets")
        self.table("Instructions over a Unix socket", "Workload", "The dearer peer", "The better peer", "Our crate")
        for name, target in SOCKET_TARGETS.items():
            peers = sorted((counts[f"{name}-{peer}"]["instructions"], peer) for peer in TYPED_TARGETS)
            ours = counts[f"{name}-ours"]["instructions"]
            self.row(f"{name}, against {peers[0][1]}", [count for count, _ in reversed(peers)], ours, target)
        cold = ", ".join(f"{counts[f'connect-{it}']['instructions']:,.0f} with {it}" for it in ("ours", *TYPED_TARGETS))
        print(f"\nCold, to connect and call once takes {cold}.")

    def many(self) -> None:
        counts = self.counts("many")
        self.table("Async calls that start together", "Calls", "rsbinder", "Our crate")
        for count in (100, 1000, 10000):
            for title, scene, column, unit in (("µs cold", "cold", "nanoseconds", 1000),
                                               ("µs warm", "warm", "nanoseconds", 1000),
                                               ("KiB", "memory", "size", 1), ("threads", "threads", "size", 1)):
                theirs, ours = (counts[f"{scene}-{crate}-{count}"][column] / unit for crate in ("rsbinder", "ours"))
                self.row(f"{count:,}, {title}", [theirs], ours, MEMORY_TARGET if scene == "memory" else 1)

    def ndk(self) -> None:
        counts = self.counts("ndk")
        self.table("A typed call in generated C++, on our driver", "Of", "Android's library", "Ours")
        for what, column, target in (("instructions", "instructions", 0.80), ("system calls", "syscalls", 0.50)):
            self.row(what, [round(counts["ndk-android"][column])], round(counts["ndk-ours"][column]), target)
        theirs, ours = (counts[f"ndk-{library}-cold"]["instructions"] for library in ("android", "ours"))
        print(f"\nCold, it takes {ours:,.0f} instructions with ours and {theirs:,.0f} with Android's: {ours / theirs:.2f}.")

    def clock(self) -> None:
        rates: dict[str, dict[str, list[float]]] = collections.defaultdict(lambda: {"c": [], "ours": []})
        for line in (self.folder / "clock.txt").read_text().splitlines():
            if line.startswith("rate "):
                _, name, driver, rate = line.split()
                rates[name][driver].append(float(rate))
        self.table("Calls a second on two virtual CPUs (medians)", "Workload", "C", "Ours")
        for name in ("pairs-1", "pairs-4", "pairs-16", "16-clients"):
            c, ours = (statistics.median(rates[name][driver]) for driver in ("c", "ours"))
            self.row(name, [c], ours, 1, at_least=True)

    def memory(self) -> None:
        c, ours = (float((self.folder / f"memory-{driver}.txt").read_text()) for driver in ("c", "ours"))
        self.table("Bytes of memory", "For each", "C", "Ours")
        self.row("idle connected process", [c], ours, 1)

    def draw(self, shares: dict[str, float]) -> None:
        left, width, step, top = 130, 480, 26, 56
        bottom = top + step * len(shares)
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{left + width + 60}" height="{bottom + 16}">',
            '<rect width="100%" height="100%" fill="#fff"/><g font-family="sans-serif" font-size="13">',
            f'<text x="10" y="22" font-weight="bold">{CHART_TITLE}</text>',
            f'<text x="{left + width}" y="{top - 10}" text-anchor="middle" fill="#555">C driver</text>',
            f'<path d="M{left + width} {top - 5}V{bottom}" stroke="#555"/>',
        ]
        for position, (name, share) in enumerate(shares.items()):
            y = top + position * step
            parts += [
                f'<text x="{left - 8}" y="{y + 14}" text-anchor="end">{name}</text>',
                f'<rect x="{left}" y="{y}" width="{share * width:.0f}" height="19" fill="#2b6cb0"/>',
                f'<text x="{left + share * width + 6:.0f}" y="{y + 14}">{share:.2f}</text>',
            ]
        (self.folder / "instructions.svg").write_text("\n".join([*parts, "</g></svg>\n"]))


def main() -> int:
    report = Report(pathlib.Path(sys.argv[1]))
    for part in sys.argv[2:]:
        getattr(report, part)()
    print(f"\nMissed: {', '.join(report.missed)}" if report.missed else "\nEvery target holds.")
    return int(bool(report.missed))


if __name__ == "__main__":
    sys.exit(main())
