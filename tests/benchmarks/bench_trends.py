"""Reading a million rows, against `pandas.read_csv` when it is told the format."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sim.offline.trends.read import read_trend
from tests.benchmarks.harness import Result, cpu_seconds

ROWS = 1_000_000
SPELLINGS = {
    "ISO": ({}, "ISO8601"),
    "German": ({"sep": ";", "decimal": ","}, "%d.%m.%Y %H:%M:%S"),
}


def write(path, rows, spelling):
    marks, stamp = SPELLINGS[spelling]
    rng = np.random.default_rng(0)
    columns = {name: rng.normal(500, 50, rows).round(3) for name in ("sp", "pv", "out")}
    frame = pd.DataFrame({"time": pd.date_range("2026-01-05", periods=rows, freq="s"), **columns})
    frame.to_csv(path, index=False, date_format=None if spelling == "ISO" else stamp, **marks)


def read_with_pandas(path, spelling):
    marks, stamp = SPELLINGS[spelling]
    return pd.read_csv(path, parse_dates=["time"], date_format=stamp, **marks)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trend.csv")
        ours = partial(read_trend, path)
        for spelling in SPELLINGS:
            write(path, ROWS, spelling)
            peer = partial(read_with_pandas, path, spelling)
            frame, column = peer(), ours().column("pv")
            assert np.array_equal(column.values, frame["pv"])
            assert np.array_equal(column.time_s, (frame.time - frame.time[0]).dt.total_seconds())
            whole_s = cpu_seconds(ours)
            name = f"time to read a million {spelling} rows"
            yield Result(name, "pandas.read_csv", whole_s / cpu_seconds(peer), 3, at_most=True)
        yield Result("memory to read them", "1 GB", peak_bytes(ours) / 1e9, 1, at_most=True)
        tenth = Path(folder, "tenth.csv")
        write(tenth, ROWS // 10, spelling)
        # In turns and for equally long, or a busy machine would spare the short run more.
        works = (ours, lambda: [read_trend(tenth) for _ in range(10)])
        whole_s, tenths_s = np.min([[cpu_seconds(w, 1) for w in works] for _ in range(5)], axis=0)
        yield Result("time to read them", "a tenth", 10 * whole_s / tenths_s, 13, at_most=True)
