"""Speed and memory on one core, and the time to start."""

import tempfile
import time

from validation.table import Rows, at_least, at_most, reported

from .jobs import launch, measure

MILLION = 10**6


def kinetic_step() -> Rows:
    for levels, most in (64, 4), (17, 8):
        size = 512 * 512 * levels
        ours, copy = measure("against_peer", ["grid", 512, 512, levels], "array_copy", [size], 20)
        yield at_most(
            f"512² × {levels}: step ÷ copy of f ({ours / size * 1e9:.2f} ns a cell)",
            ours / (copy * size),
            most,
        )
    if found := measure("against_peer", ["grid", 8000, 0, 80], "pyclaw", [8000, 80], 20):
        yield at_least(
            f"8000 × 80: times faster than PyClaw ({found[1] * 1e9:.0f} ns a cell)",
            found[1] * 8000 * 80 / found[0],
            20,
        )
    else:
        yield reported("PyClaw", "not installed")


def people_step() -> Rows:
    ours, direct, error = measure("against_direct_sum", MILLION)
    yield at_most("a million people: seconds a step", ours, 1)
    yield at_most("largest error of q*, at 200 of them", error, 1e-4)
    yield at_least(f"times faster than a direct sum ({direct:.0f} s)", direct / ours, 400)
    if found := measure("against_peer", ["crowd", MILLION], "jupedsim", [], 7):
        yield at_least(
            f"times JuPedSim's agent-steps a second ({1 / found[1]:.2g})", found[1] * MILLION / found[0], 5
        )
    else:
        yield reported("JuPedSim", "not installed")
    if found := measure("against_finufft", MILLION, 2):
        yield at_least(f"q* with R = 2: times faster than finufft ({found[1]:.2f} s)", found[1] / found[0], 1)
        yield at_most("q* with R = 2: largest error, at 200 of them", found[2], 1e-4)
    else:
        yield reported("finufft", "not installed")
    tight, loose = measure("step_seconds", [["crowd", MILLION], ["crowd", MILLION, 10]], 5)
    yield at_most("cost in a domain of 100 times the area", loose / tight, 3)


def growth() -> Rows:
    pairs: dict[str, list[list[object]]] = {
        "people": [["crowd", 200_000], ["crowd", 2 * MILLION]],
        "cells": [["grid", 324, 324, 64], ["grid", 1024, 1024, 64]],
    }
    for name, cases in pairs.items():
        seconds = measure("step_seconds", cases, 7)
        sizes = [measure("memory", case) for case in cases]
        yield at_most(f"ten times the {name}: time", seconds[1] / seconds[0], 13)
        yield at_most(f"ten times the {name}: memory", sizes[1] / sizes[0], 11)
        if name == "people":
            yield at_most("bytes a person", sizes[1] / (2 * MILLION), 400)
        else:
            yield at_most("memory in copies of f", sizes[1] / (1024 * 1024 * 64 * 8), 3)


def stiffness() -> Rows:
    seconds = measure(
        "whole_runs",
        "square_evac",
        [{"model": "kinetic", "contagion.gamma": gamma} for gamma in (1, 100) * 3],
    )
    yield at_most("kinetic square: cost of γ = 100 ÷ γ = 1", sum(seconds[1::2]) / sum(seconds[::2]), 2)
    mild, stiff = measure("step_seconds", [["grid", 512, 512, 64, gamma] for gamma in (1, 100)], 10)
    yield at_most("512² × 64: the same", stiff / mild, 2)


def start_up() -> Rows:
    yield at_most("a crowd file of a million rows: seconds to load", measure("file_seconds", MILLION), 5)
    with tempfile.TemporaryDirectory() as cache:
        for name, ranks, most in ("cold", 1, 15), ("cold", 2, 15), ("cold", 16, 45), ("warm", 2, 3):
            start = time.time()
            folder = f"{cache}/{ranks}"
            reached = measure("first_step", ranks=ranks, NUMBA_CACHE_DIR=folder)
            yield at_most(
                f"{name} start on {ranks} rank(s): seconds to the first step", reached - start, most
            )
        launch(2, "square_evac.py", "--out", f"{cache}/run")
        start = time.time()
        launch(2, "square_evac.py", "--out", f"{cache}/run", "--overwrite")
        yield at_most(
            "the default square on 2 ranks, files and picture too: seconds", time.time() - start, 15
        )
