"""Times wearout beside its peers, as whole processes on warm caches. Linux only.

    python benchmarks/speed.py --peers PYTHON [--repeats 3] [--loop-groups 20] [small] [fleet] [large] [long] [slow]

PYTHON has the packages in peers/requirements.txt. Memory is the peak of all of a command's processes together.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

PEERS = Path(__file__).parent / "peers"
GROUPED = ("--group", "part", "--no-cache")


def simulated(path, groups, rows):
    rng = np.random.default_rng(0)
    scale, shape = (np.repeat(each, rows) for each in (rng.lognormal(8, 1, groups), rng.uniform(1.3, 3.5, groups)))
    life, watched = scale * rng.weibull(shape), scale * rng.uniform(0, 1.8, len(scale))
    log = pd.DataFrame({"hours": np.minimum(life, watched), "status": (life < watched).astype(int)})
    (log.assign(part=np.arange(groups).repeat(rows)) if groups > 1 else log).to_csv(path, index=False)
    return path


def work_orders(path, assets, scales):
    """About 100,000 failures in ten years, of 50 parts on each asset, whose lives in days lie between the `scales`."""
    rng, frames = np.random.default_rng(0), []
    for part in range(50):
        days = (rng.uniform(*scales) * rng.weibull(rng.uniform(1.2, 3), (assets, 30))).cumsum(axis=1)
        dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(days[days < 3650].round(), "D")
        frames.append(pd.DataFrame({"asset": np.nonzero(days < 3650)[0], "date": dates, "part": f"part {part}"}))
    pd.concat(frames).to_csv(path, index=False)
    return path


def measured(command):
    """The command's seconds and peak MiB."""
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile() as said:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=said, env=settings)
        family, looked = [process], 0.0
        while process.poll() is None:
            if time.perf_counter() - looked > 0.25:
                looked = time.perf_counter()
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    # Proportional set size counts a page that processes share once.
                    peak = max(peak, sum(each.memory_full_info().pss for each in family))
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        if process.returncode:
            said.seek(0)
            sys.exit(f"{command} exited {process.returncode}: {said.read().decode()[-2000:]}")
    return seconds, peak / 2**20


def side_by_side(commands, repeats, *, warm_up=True):
    """Each command's median seconds and peak MiB, run in turns so that a slow minute falls on all alike."""
    rounds = [{name: measured(command) for name, command in commands.items()} for _ in range(repeats + warm_up)][
        warm_up:
    ]
    found = {
        name: (np.median([each[name][0] for each in rounds]), max(each[name][1] for each in rounds))
        for name in commands
    }
    for name, (seconds, memory) in found.items():
        print(f"  {name:42} {seconds:7.2f} s {memory:6.0f} MiB", flush=True)
    return {name: seconds for name, (seconds, _) in found.items()}, {
        name: memory for name, (_, memory) in found.items()
    }


def judged(what, value, most=None, least=None):
    target = f"at most {most}" if most else f"at least {least}" if least else "none"
    missed = (most and value > most) or (least and value < least)
    return f"| {what} | {value:,.2f} | {target}{': MISSED' if missed else ''} |"


@dataclass
class Bench:
    scratch: str
    peers: str
    repeats: int
    loop_groups: int

    def log(self, groups, rows=40):
        return simulated(f"{self.scratch}/{groups}-by-{rows}.csv", groups, rows)

    def ours(self, log, *flags, cost=10):
        costs = ["--cp", 1, "--cf", cost]
        return [sys.executable, "-m", "wearout", "interval", log, *costs, "--out", f"{self.scratch}/out", *flags]

    def peer(self, name, log):
        return [self.peers, PEERS / f"with_{name}.py", log]

    def bare(self, log):
        return [sys.executable, PEERS / "bare_pymc.py", log]

    def small(self):
        log = self.log(1)
        commands = {
            "PyMC engine": self.ours(log, "--no-cache"),
            "surpyval": self.peer("surpyval", log),
            "auto": self.ours(log, "--family", "auto", "--no-cache"),
            "exact engine": self.ours(log, "--engine", "exact", "--no-cache"),
            "cached, other costs": self.ours(log, cost=20),
            "reliability": self.peer("reliability", log),
            "relife": self.peer("relife", log),
            "bare PyMC": self.bare(log),
        }
        seconds, memory = side_by_side(commands, self.repeats)
        for ours, theirs, most in (
            ("PyMC engine", "surpyval", 1.5),
            ("auto", "surpyval", 2.4),
            ("PyMC engine", "bare PyMC", 0.7),
            ("exact engine", "reliability", 1.5),
            ("cached, other costs", "reliability", 1.5),
        ):
            yield judged(f"one log, {ours} ÷ {theirs}", seconds[ours] / seconds[theirs], most)
        yield judged("one log, PyMC engine, MiB", memory["PyMC engine"], 394)

    def fleet(self):
        log, engines = self.log(200), {"exact engine": ("--engine", "exact"), "PyMC engine": ()}
        engines["pooled"] = ("--pooling", "partial")
        commands = {name: self.ours(log, *GROUPED, *flags) for name, flags in engines.items()}
        # Some groups draw a second opinion, whose families must be compiled too.
        measured(commands["PyMC engine"]), measured(self.ours(self.log(5), *GROUPED, *engines["pooled"]))
        seconds, _ = side_by_side(commands | {"surpyval": self.peer("surpyval", log)}, self.repeats, warm_up=False)
        for name, most in zip(engines, (0.6, 1.4, 1.8), strict=True):
            yield judged(f"200 groups, {name} ÷ surpyval", seconds[name] / seconds["surpyval"], most)

    def large(self):
        commands = {f"{groups:,} groups": self.ours(self.log(groups), *GROUPED) for groups in (200, 2000)}
        commands |= {"pm.sample loop": self.bare(self.log(self.loop_groups)), "pm.sample once": self.bare(self.log(1))}
        seconds, memory = side_by_side(commands, 1, warm_up=False)
        once = seconds["pm.sample once"]
        loop = once + (seconds["pm.sample loop"] - once) * 199 / (self.loop_groups - 1)
        what = f"200 groups, pm.sample loop ({loop:,.0f} s, timed on {self.loop_groups}) ÷ PyMC engine"
        yield judged(what, loop / seconds["200 groups"], least=10)
        yield judged("2,000 groups ÷ 200 groups", seconds["2,000 groups"] / seconds["200 groups"], 11)
        yield judged("2,000 groups, MiB", memory["2,000 groups"], 981)

    def long(self):
        commands = {f"{rows:,} rows": self.ours(self.log(1, rows), "--no-cache") for rows in (1000, 10**6)}
        seconds, memory = side_by_side(commands, self.repeats)
        yield judged("1,000,000 rows ÷ 1,000 rows", seconds["1,000,000 rows"] / seconds["1,000 rows"], 2)
        yield judged("1,000,000 rows, MiB", memory["1,000,000 rows"], 642)

    def slow(self):
        due = ("--engine", "exact", "--installed", "2010-01-01", "--horizon", "1 year")
        example = (
            "run",
            PEERS.parents[1] / "workflows/mains_budget.toml",
            "--out",
            f"{self.scratch}/out",
            "--no-cache",
        )
        commands = {"mains_budget": [sys.executable, "-m", "wearout", *example]}
        for assets, scales in ((500, (400, 1500)), (2000, (1800, 5000))):
            orders = work_orders(f"{self.scratch}/orders-{assets}.csv", assets, scales)
            commands[f"100,000 orders on {assets:,} assets, due list"] = self.ours(orders, *GROUPED, *due)
        for name, seconds in side_by_side(commands, self.repeats)[0].items():
            yield judged(f"{name}, seconds", seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["small", "fleet", "large", "long", "slow"])
    parser.add_argument("--peers", required=True)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--loop-groups", type=int, default=20, help="time the pm.sample loop on these, and scale it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["WEAROUT_CACHE"] = f"{scratch}/cache"
        bench = Bench(scratch, arguments.peers, arguments.repeats, arguments.loop_groups)
        rows = [row for part in arguments.parts for row in getattr(bench, part)()]
    print("| work | measured | target |", "|---|---|---|", *rows, sep="\n")


if __name__ == "__main__":
    main()
