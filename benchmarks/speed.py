"""Times wearout beside its peers, as whole processes on warm caches. Linux only.

    python benchmarks/speed.py --peers PYTHON [--repeats 3] [--loop-groups 200] [small] [fleet] [long]

PYTHON has the packages in peers/requirements.txt. Memory is the peak of all of a command's processes together.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

PEERS = Path(__file__).parent / "peers"


def simulated(path, groups, rows):
    rng = np.random.default_rng(0)
    scale, shape = (np.repeat(each, rows) for each in (rng.lognormal(8, 1, groups), rng.uniform(1.3, 3.5, groups)))
    life, watched = scale * rng.weibull(shape), scale * rng.uniform(0, 1.8, len(scale))
    log = pd.DataFrame({"hours": np.minimum(life, watched), "status": (life < watched).astype(int)})
    (log.assign(part=np.arange(groups).repeat(rows)) if groups > 1 else log).to_csv(path, index=False)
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
    print(f"{what}: {value:,.2f} (target: {target}){'  MISSED' if missed else ''}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["small", "fleet", "long"])
    parser.add_argument("--peers", required=True)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--loop-groups", type=int, default=200, help="time the pm.sample loop on fewer groups, and scale it"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["WEAROUT_CACHE"] = f"{scratch}/cache"
        small = simulated(f"{scratch}/small.csv", 1, 40)

        def ours(log, *flags, cost=10):
            return [
                sys.executable,
                "-m",
                "wearout",
                "interval",
                log,
                "--cp",
                1,
                "--cf",
                cost,
                "--out",
                f"{scratch}/out",
                *flags,
            ]

        def peer(name, log):
            return [arguments.peers, PEERS / f"with_{name}.py", log]

        def bare(log):
            return [sys.executable, PEERS / "bare_pymc.py", log]

        measured(ours(small)), measured(bare(small)), measured(peer("surpyval", small))
        if "small" in arguments.parts:
            commands = {
                "PyMC engine": ours(small, "--no-cache"),
                "bare PyMC": bare(small),
                "cached, other costs": ours(small, cost=20),
            }
            commands |= {"exact engine": ours(small, "--engine", "exact", "--no-cache")}
            seconds, memory = side_by_side(
                commands | {name: peer(name, small) for name in ("reliability", "relife", "surpyval")},
                arguments.repeats,
            )
            judged("One small log, PyMC engine ÷ bare PyMC", seconds["PyMC engine"] / seconds["bare PyMC"], most=0.7)
            judged("One small log, MiB", memory["PyMC engine"], most=1024)
            for name in ("reliability", "relife", "surpyval"):
                judged(f"One small log, PyMC engine ÷ {name}", seconds["PyMC engine"] / seconds[name])
            for name in ("cached, other costs", "exact engine"):
                judged(f"One small log, {name} ÷ reliability", seconds[name] / seconds["reliability"], most=1.5)
        if "long" in arguments.parts:
            commands = {
                f"{rows:,} rows": ours(simulated(f"{scratch}/{rows}.csv", 1, rows), "--no-cache")
                for rows in (1000, 10**6)
            }
            seconds, memory = side_by_side(commands, arguments.repeats)
            judged("1,000,000 rows ÷ 1,000 rows", seconds["1,000,000 rows"] / seconds["1,000 rows"], most=2)
            judged("1,000,000 rows, MiB", memory["1,000,000 rows"], most=1536)
        if "fleet" in arguments.parts:
            logs = {
                groups: simulated(f"{scratch}/{groups}-groups.csv", groups, 40)
                for groups in {200, 2000, arguments.loop_groups}
            }
            grouped = ("--group", "part", "--no-cache")
            commands = {
                "200 groups, exact": ours(logs[200], *grouped, "--engine", "exact"),
                "200 groups, surpyval": peer("surpyval", logs[200]),
            }
            seconds, _ = side_by_side(commands, arguments.repeats, warm_up=False)
            judged(
                "200 groups, exact engine ÷ surpyval",
                seconds["200 groups, exact"] / seconds["200 groups, surpyval"],
                most=1,
            )
            commands = {"200 groups": ours(logs[200], *grouped), "2,000 groups": ours(logs[2000], *grouped)}
            seconds, memory = side_by_side(
                commands | {"pm.sample loop": bare(logs[arguments.loop_groups]), "pm.sample once": bare(small)},
                1,
                warm_up=False,
            )
            loop = seconds["pm.sample once"] + (seconds["pm.sample loop"] - seconds["pm.sample once"]) * 199 / (
                arguments.loop_groups - 1
            )
            judged(
                f"200 groups, pm.sample loop ({loop:,.0f} s, timed on {arguments.loop_groups}) ÷ PyMC engine",
                loop / seconds["200 groups"],
                least=10,
            )
            judged("2,000 groups ÷ 200 groups", seconds["2,000 groups"] / seconds["200 groups"], most=11)
            judged("2,000 groups, MiB", memory["2,000 groups"], most=2048)


if __name__ == "__main__":
    main()
