"""The sections of speed.py that start from a file."""

import argparse
import io
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import speed_measure as measure

from mnarcore import read_table

LONG_TARGET, WIDE_TARGET, COMMAND_TARGET = 15, 100, 25


def reading(options: argparse.Namespace) -> None:
    random = np.random.default_rng(0)
    long = measure.cohort(300_000).assign(treated=random.integers(2, size=300_000))
    wide = pd.DataFrame(random.normal(50, 10, (100, 1000)).round(1)).add_prefix("marker")
    rows = []
    for table, target in ((long, LONG_TARGET), (wide.mask(random.random(wide.shape) < 0.1), WIDE_TARGET)):
        content, shape = table.to_csv(index=False, float_format="%g").encode(), "{:,} × {:,}".format(*table.shape)
        own, plain = (measure.seconds(partial(read, content), options.repeats) for read in (read_table, _read_plainly))
        measure.hold(f"Reading {shape}, over pandas", own / plain, target)
        rows.append([shape, f"{own:.2f}", f"{own / plain:.0f}"])
    measure.print_table("Reading a CSV file", ["Shape", "Time (s)", "Time / `pandas.read_csv`"], rows)


def _read_plainly(content: bytes) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(content))


def command(options: argparse.Namespace) -> None:
    if not (options.table and options.registry):
        print("\nThe section on the command needs --table and --registry.")
        return
    baseline = measure.baseline_seconds(measure.sample(pd.read_csv(options.table), options.columns), options.repeats)
    # An installed package has its bytecode, which the first of these runs writes.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    spent = [os.times()]
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["-m", "mnarcore", "impute", options.registry, "--output", Path(folder, "completed.csv")]
        for _ in range(3):
            subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment)
            spent.append(os.times())
    time = float(np.median(np.diff([each.children_user + each.children_system for each in spent])))
    measure.hold("The command's time over B", time / baseline, COMMAND_TARGET)
    shape = "{:,} × {:,}".format(*pd.read_csv(options.registry).shape)
    title = f"`mnarcore impute`, file to file, with Python's start: B = {1000 * baseline:.0f} ms"
    measure.print_table(title, ["Table", "Time (s)", "Time / B"], [[shape, f"{time:.1f}", f"{time / baseline:.0f}"]])
