"""Prints the tables of docs/performance.md, in Markdown. Every figure is the median of several runs.

Usage: cargo build --release && python3 validation/benchmark.py [PART ...] [--outside FOLDER] [--runs N]

Storm is measured in the same run, and is installed from PyPI into target/ if it is not there yet. The parts `qvbs`,
`growth` and `trees` need other people's models in --outside: see qvbs.py. The part `python` needs the package, in the
interpreter that runs this script. The exit code is 1 if a result is wrong or a script fails. A missed target is only
marked.
"""

import argparse
import csv
import importlib.util
import json
import math
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SECONDS_FOR_A_RUN = 10
# Each question has several methods that apply to it.
CONVERGENCE = (
    ("models/general/stop-or-draw.sa", ("placed", "drawn", "pieces")),
    ("models/general/weibull-race.sa", ("placed", "drawn", "pieces")),
    ("models/general/uniform-queue.sa", ("placed", "drawn", "pieces")),
    ("models/corners/timed-choice.sa --within 2", ("placed", "pieces", "markov")),
    ("models/general/standby.sa --within 10", ("pieces", "mesh")),
    ("models/general/pumps.sa --within 8760", ("mesh",)),
)
CASES = (
    "@two-timers --within 8760 --max --precision 1e-6",
    "@stop-and-wait --prop 1 --within 100 --max --precision 1e-4",
    "@rejuvenate --prop crash_in_a_month --max --precision 1e-5",
    "@replace --prop cost_rate --min --relative --precision 1e-6",
    "@jobs --prop in_time --max --precision 0.001",
    "@jobs --const n=8,deadline=11 --prop in_time --max --precision 0.002",
    "@pert --within 14 --max --precision 0.001",
    "@servers --prop full_within_50 --max --precision 0.005",
    "@crew --prop unreliability --max --relative --precision 0.001",
    "@crew --const n=4 --prop unreliability --max --relative --precision 0.02",
    "@buffer --within 8760 --min --precision 0.02",
)
SIMULATED = (
    "@jobs --prop in_time --max --precision 0.05",
    "@buffer --within 8760 --min --precision 0.05",
    "@crew --const n=20,k=3 --prop unreliability --max --relative --precision 0.1",
)
# Shorter runs are mostly the start of the process and the first, small attempts.
SECONDS_FOR_THREADS = 5
STATIC_PARTS = 1000
SEARCH = "sample @m2 --class ml:l,v,o --factor 4 --schedulers 10000"
PAIRS = 41
SECONDS_IN = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0}


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    answer: dict[str, Any]

    def width(self, side: str = "max") -> float:
        return float(self.answer[side]["width"])


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def verdict(is_met: bool) -> str:
    return "met" if is_met else "**missed**"


def order(points: Sequence[tuple[float, float]]) -> str:
    """The p of `width ~ size^-p`, fitted to the finer points."""
    points = points[-max(3, len(points) // 2) :]
    sizes = [size for size, _ in points]
    if not all(size and width for size, width in points) or max(sizes, default=0) <= 1.5 * min(sizes, default=0):
        return "-"
    fit = statistics.linear_regression([math.log(size) for size, _ in points], [math.log(width) for _, width in points])
    return f"{-fit.slope:.1f}"


def static_tree(parts: int) -> str:
    """Groups of five parts with different laws. A group fails with two of its parts, and the tree with two groups."""
    groups = {f"G{first}": [f"P{first + member}" for member in range(5)] for first in range(0, parts, 5)}
    lines = ["toplevel Top;", f"Top vot2 {' '.join(groups)};"]
    lines += [f"{name} vot2 {' '.join(members)};" for name, members in groups.items()]
    lines += [f"P{part} shape={1 + part % 7 / 4} rate={1000 + part};" for part in range(parts)]
    return "\n".join([*lines, ""])


@dataclass
class Benchmark:
    binary: Path
    runs: int
    outside: Path | None
    faults: list[str] = field(default_factory=list)

    def run(self, arguments: str) -> Run:
        """Times the whole process. Its peak memory is at least that of Python, from which it is forked."""
        start = time.perf_counter()
        with subprocess.Popen([self.binary, *arguments.split(), "--json"], stdout=subprocess.PIPE, cwd=ROOT) as process:
            output = process.stdout.read() if process.stdout else b""
            _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, 3):
            raise RuntimeError(f"sabound {arguments} ended with {os.waitstatus_to_exitcode(status)}")
        return Run(time.perf_counter() - start, usage.ru_maxrss / 1024, json.loads(output))

    def median(self, arguments: str) -> Run:
        runs = [self.run(arguments)]
        if runs[0].answer.get("stopped_by") != "time":
            runs += [self.run(arguments) for _ in range(self.runs - 1)]
        return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]

    def paper(self) -> None:
        """`classes --exact` on M0 to M6"""
        runs = {f"M{number}": self.median(f"classes @m{number} --exact") for number in range(7)}
        rows = []
        for name, run in runs.items():
            exact = sum(bounds["status"] == "exact" for bounds in run.answer["classes"])
            target = f"10 s, 500 MB: {verdict(run.seconds < 10 and run.megabytes < 500)}"
            rows.append((name, str(exact), f"{run.seconds:.2f} s", f"{run.megabytes:.0f} MB", target))
        total = sum(run.seconds for run in runs.values())
        rows.append(("all", str(sum(int(row[1]) for row in rows)), f"{total:.2f} s", "", f"1 s: {verdict(total <= 1)}"))
        print_table(("Model", "Exact classes", "Time", "Peak memory", "Target"), rows)

    def speed(self) -> None:
        """Tight brackets on general models"""
        with (ROOT / "validation" / "reference.tsv").open(encoding="utf-8") as table:
            rows = [row for row in csv.DictReader(table, delimiter="\t") if row["group"] == "speed"]
        header = ("Model", "Options", "Width", "Method", "Time", "Peak memory", f"Target of {SECONDS_FOR_A_RUN} s")
        print_table(header, map(self.speed_row, rows))

    def speed_row(self, row: dict[str, str]) -> Sequence[str]:
        run = self.median(f"bound {row['model']} {row['options']} --{row['side']} --timeout {SECONDS_FOR_A_RUN}")
        bracket = run.answer[row["side"]]
        if Fraction(bracket["lower"]) > Fraction(row["high"]) or Fraction(bracket["upper"]) < Fraction(row["low"]):
            self.faults.append(f"{row['model']} {row['options']}: {bracket} misses the true value")
        question = (Path(row["model"]).stem, f"`{row['options'].removeprefix('--class non-prophetic ')}`")
        result = (f"{bracket['width']:.1e}", ", ".join(bracket["methods"]))
        cost = (f"{run.seconds:.2f} s", f"{run.megabytes:.0f} MB")
        return (*question, *result, *cost, verdict(bracket["width"] <= float(row["demand"])))

    def on_threads(self, question: str, options: str, most: float) -> Sequence[str]:
        """A row that compares two threads with one, which may take at most this share of its time."""
        one, two = (self.median(f"bound {question} {options} --timeout 120 --threads {count}") for count in (1, 2))
        side = "max" if "--max" in question else "min"
        ends = [(run.answer[side]["lower"], run.answer[side]["upper"]) for run in (one, two)]
        if ends[0] != ends[1] and one.answer["status"] != "stopped":
            self.faults.append(f"{question}: one thread gives {ends[0]}, and two give {ends[1]}")
        ratio = two.seconds / one.seconds
        target = f"{most:.2f}: {verdict(ratio <= most)}" if one.seconds > SECONDS_FOR_THREADS else ""
        result = (f"{two.width(side):.1e}", ", ".join(two.answer[side]["methods"]))
        cost = (f"{two.seconds:.2f} s", f"{two.megabytes:.0f} MB", f"{ratio:.2f}")
        return (f"`{question}`", *result, *cost, target)

    def threads_table(self, questions: Sequence[str], options: str, most: float) -> None:
        header = ("Question", "Width", "Method", "Time", "Peak memory", "Share of one thread's time", "Target")
        print_table(header, (self.on_threads(question, options, most) for question in questions))

    def cases(self) -> None:
        """Certain brackets on textbook models"""
        self.threads_table(CASES, "", 0.6)

    def simulated(self) -> None:
        """Brackets by simulation"""
        self.threads_table(SIMULATED, "--method simulation --confidence 0.999", 1 / 1.8)

    def trees(self) -> None:
        """Fault trees"""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "static.dft"
            path.write_text(static_tree(STATIC_PARTS), encoding="utf-8")
            run = self.median(f"bound {path} --within 100 --relative --precision 1e-6")
        print(f"A static tree of {STATIC_PARTS} Weibull parts: {run.seconds:.2f} s. 1 s: {verdict(run.seconds < 1)}\n")
        if self.outside:
            trees = [path for source in ("dftcalc", "qvbs") for path in (self.outside / "dft" / source).glob("*.dft")]
            script = ROOT / "validation" / "trees.py"
            self.relay([sys.executable, script, "--binary", self.binary, "--speed", *sorted(trees)])

    def python(self) -> None:
        """Two Python threads"""
        if importlib.util.find_spec("sabound"):
            self.relay([sys.executable, ROOT / "validation" / "overlap.py"])
        else:
            print("Not measured: this part needs `pip install ./python`.\n")

    def ladder(self, question: str, method: str) -> Iterator[Run]:
        """Ever narrower brackets, until the time or the method gives out."""
        width = 0.1
        while width >= 1e-12:
            options = f"--max --method {method} --precision {width} --timeout {SECONDS_FOR_A_RUN}"
            run = self.median(f"bound {question} {options}")
            if run.answer["status"] == "stopped":
                return
            yield run
            width = run.width() / 4

    def convergence(self) -> None:
        """Width against states and time, for each method"""
        steps, orders = [], []
        for question, methods in CONVERGENCE:
            name = Path(question.split()[0]).stem
            for method in methods:
                runs = list(self.ladder(question, method))
                for run in runs[::-2][::-1]:
                    size = (run.answer["factor"] or "-", f"{run.answer['states']:,}")
                    steps.append((name, method, *size, f"{run.seconds:.3f} s", f"{run.width():.1e}"))
                by_factor = [(float(Fraction(run.answer["factor"] or 0)), run.width()) for run in runs]
                by_states = [(run.answer["states"], run.width()) for run in runs]
                by_time = [(run.answer["seconds"], run.width()) for run in runs]
                narrowest = f"{runs[-1].width():.1e}" if runs else "over 0.1"
                orders.append((name, method, order(by_factor), order(by_states), order(by_time), narrowest))
        narrowest = f"Narrowest step in {SECONDS_FOR_A_RUN} s"
        print_table(("Model", "Method", "Order in the factor", "In states", "In time", narrowest), orders)
        print_table(("Model", "Method", "Factor", "States", "Time", "Width"), steps)

    def relay(self, command: Sequence[str | Path]) -> str:
        """Runs another benchmark, and prints and returns its output."""
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, cwd=ROOT, check=False)
        print(f"```text\n{done.stdout.strip()}\n```\n", flush=True)
        if done.returncode:
            raise RuntimeError(f"{' '.join(map(str, command))} ended with {done.returncode}")
        return done.stdout

    def bench(self, name: str) -> str:
        return self.relay(["cargo", "bench", "--quiet", "--features", "bench", "--bench", name])

    def script(self, name: str, *arguments: str | Path) -> None:
        options: list[str | Path] = ["--binary", self.binary, "--runs", str(self.runs)]
        self.relay([sys.executable, ROOT / "validation" / name, *arguments, *options])

    def simulator(self) -> None:
        """The simulator, against a loop for M2 alone and on two threads"""
        medians, group = {}, ""
        for line in self.bench("simulation").splitlines():
            if heading := re.match(r"[├╰]─ (\w+)", line):
                group = heading[1]
            elif case := re.search(r"[├╰]─ (\S+)[^│]*│[^│]*│ ([\d.]+) (\S+)", line):
                medians[group, case[1]] = float(case[2]) * SECONDS_IN[case[3]]
        ratios = [
            (f"Runs a second with `{case}`, against the loop", seconds / medians["simulator", case], 1 / 3)
            for (group, case), seconds in medians.items()
            if group == "by_hand"
        ]
        # The machine's speed drifts, so each ratio is from two runs that follow each other.
        seconds_on = [self.run(f"{SEARCH} --threads {threads}").seconds for threads in (1, 2) * PAIRS]
        speedup = statistics.median(one / two for one, two in zip(seconds_on[::2], seconds_on[1::2], strict=True))
        ratios.append(("Sampling on two threads, against one", speedup, 1.8))
        rows = [(work, f"{ratio:.2f}", f"{least:.2f}: {verdict(ratio >= least)}") for work, ratio, least in ratios]
        print_table(("Work", "Ratio", "Target"), rows)

    def parts(self) -> None:
        """Exploration, solving, and the memory of a stored MDP"""
        for file in sorted((ROOT / "benches").glob("*.rs")):
            if file.stem != "simulation":
                self.bench(file.stem)

    def storm(self) -> None:
        """Solving large exported MDPs, against Storm"""
        self.script("storm.py", "--speed")

    def qvbs(self) -> None:
        """Markov automata from file to result, against Storm"""
        self.on_outside_models()

    def growth(self) -> None:
        """Growth with ten times the states"""
        self.on_outside_models("--growth")

    def on_outside_models(self, *options: str) -> None:
        if self.outside:
            self.script("qvbs.py", self.outside, *options)
        else:
            print("Not measured: this part needs --outside.\n")


PARTS: dict[str, Callable[[Benchmark], None]] = {
    name: getattr(Benchmark, name)
    for name in (
        *("paper", "speed", "cases", "convergence", "simulated", "trees"),
        *("qvbs", "storm", "growth", "simulator", "python", "parts"),
    )
}


def hardware() -> str:
    processors = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", processors.read_text(encoding="utf-8")) if processors.exists() else None
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, {platform.system()}"


def main() -> int:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; the default is all")
    parser.add_argument("--binary", type=Path, default=ROOT / "target" / "release" / "sabound")
    parser.add_argument("--outside", type=Path, help="holds qvbs/, fig/ and dft/")
    parser.add_argument("--runs", type=int, default=3, help="for each median")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    if not arguments.binary.is_file():
        parser.error(f"{arguments.binary} does not exist: run `cargo build --release`, or give --binary")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")

    benchmark = Benchmark(arguments.binary.resolve(), arguments.runs, arguments.outside and arguments.outside.resolve())
    print(f"Measured on {hardware()}. Medians of {arguments.runs} runs.\n")
    for name in arguments.parts or PARTS:
        print(f"### {PARTS[name].__doc__}\n", flush=True)
        try:
            PARTS[name](benchmark)
        except RuntimeError as fault:
            benchmark.faults.append(str(fault))
    for message in benchmark.faults:
        print(f"error: {message}", file=sys.stderr)
    return 1 if benchmark.faults else 0


if __name__ == "__main__":
    sys.exit(main())
