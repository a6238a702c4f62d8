#!/usr/bin/env python3
"""Counts the instructions that a guest executes for each workload of some programs, as JSON.

Runs in the toolchain. Without a module the driver is built in, or not needed.
"""
import argparse
import bisect
import collections
import json
import pathlib
import shutil
import subprocess
import sys
import tempfile

HERE = pathlib.Path(__file__).resolve().parent
INIT = """#!/busybox sh
/busybox mkdir -p /bin /proc /dev /binderfs; /busybox --install -s /bin
mount -t proc proc /proc; mount -t devtmpfs dev /dev
[ -e /driver.ko ] && insmod /driver.ko
[ -e /dev/binder ] || { mount -t binder binder /binderfs && ln -s /binderfs/binder /dev/; }
[ -e /symbols ] && grep -i ' t ' /proc/kallsyms | gzip -1 | base64 > /dev/ttyS1
sleep 5
for program in /programs/*; do $program || poweroff -f; sleep 1; done
echo finished
poweroff -f
"""
COLUMNS = ("instructions", "atomics", "syscalls")
Results = dict[str, dict[str, float]]


def boot(work: pathlib.Path, args: argparse.Namespace) -> str:
    root = work / "root"
    (root / "programs").mkdir(parents=True)
    subprocess.run(["gcc", "-O2", "-shared", "-fPIC", "-o", work / "count.so", HERE / "count.c"], check=True)
    shutil.copy("/usr/bin/busybox", root)
    for program in args.programs:
        shutil.copy(program, root / "programs")
    if args.module:
        shutil.copy(args.module, root / "driver.ko")
    if args.top:
        (root / "symbols").touch()
    (root / "init").write_text(INIT)
    (root / "init").chmod(0o755)
    subprocess.run("find . | cpio -o -H newc --quiet > ../initrd", shell=True, cwd=root, check=True)
    subprocess.run(
        ["qemu-system-x86_64", "-accel", "tcg", "-icount", "shift=0,sleep=off", "-cpu", "qemu64",
         "-smp", "1,maxcpus=2", "-m", "1G", "-display", "none", "-no-reboot", "-nic", "none",
         "-serial", f"file:{work}/console", "-serial", f"file:{work}/symbols",
         "-plugin", f"{work}/count.so,out={work}/counts", "-kernel", args.kernel, "-initrd", work / "initrd",
         "-append", "console=ttyS0 quiet panic=-1 nokaslr mitigations=off tsc=reliable"],
        check=True, timeout=1800, stdin=subprocess.DEVNULL)
    return (work / "console").read_text(errors="replace")


def print_profile(work: pathlib.Path, blocks: list[list[str]], operations: int) -> None:
    text = subprocess.check_output("tr -d '\\r' < symbols | base64 -d | gunzip | c++filt -p",
                                   shell=True, cwd=work, text=True)
    fields = (line.split(maxsplit=2) for line in text.splitlines())
    symbols = sorted([(0, "(user space)")] + [(int(address, 16), name) for address, _, name in fields])
    starts = [address for address, _ in symbols]
    by_function: collections.Counter[str] = collections.Counter()
    for address, instructions, *_ in blocks:
        by_function[symbols[bisect.bisect(starts, int(address, 16)) - 1][1]] += int(instructions)
    for function, total in by_function.most_common(60):
        print(f"{total / operations:9.0f}  {function}", file=sys.stderr)


def measure(args: argparse.Namespace) -> Results:
    results: Results = {}
    with tempfile.TemporaryDirectory() as name:
        work = pathlib.Path(name)
        console = boot(work, args)
        if "finished" not in console:
            sys.exit(f"{console}\nthe workloads did not finish")
        workloads = [line.split()[1:3] for line in console.splitlines() if line.startswith("workload ")]
        stretches = (work / "counts").read_text().split("end\n")[:-1]
        for (workload, operations), stretch in zip(workloads, stretches, strict=True):
            blocks = [line.split() for line in stretch.splitlines()]
            results[workload] = {column: sum(int(block[position]) for block in blocks) / int(operations)
                                 for position, column in enumerate(COLUMNS, 1)}
            if workload in args.top:
                print(f"{workload}:", file=sys.stderr)
                print_profile(work, blocks, int(operations))
    # The guest's clock advances one nanosecond for each instruction.
    for _, scene, nanoseconds in (line.split() for line in console.splitlines() if line.startswith("time ")):
        results[scene] = {"nanoseconds": float(nanoseconds)}
    for _, scene, size in (line.split() for line in console.splitlines() if line.startswith("size ")):
        results[scene] = {"size": float(size)}
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernel")
    parser.add_argument("programs", nargs="+")
    parser.add_argument("--module")
    parser.add_argument("--top", metavar="WORKLOAD", action="append", default=[],
                        help="also list this workload's costliest functions")
    print(json.dumps(measure(parser.parse_args()), indent=1))


if __name__ == "__main__":
    main()
