"""The transient solver beside rthym-moc (C++, MIT licence): a valve slams shut at the end of a water pipe.

    pip install rthym-moc==0.4.1
    python -m benchmarks.transient_solver

Both use the same reaches and steps, with steady friction alone, which is rthym-moc's fastest setting. Exits with 1 if
the surges disagree.
"""

import math
import sys
import time
from collections.abc import Callable

import numpy as np
import rthym_moc

from pipeline.transient import SHUT, Drive, advance, friction_loss, make_pipe, steady_state
from pipeline.units import FLOW, GRAVITY, Floats

FOOT = 0.3048
DIAMETER, FLOW_RATE, HEAD = FOOT, 0.06, 300.0  # [m], [m3/s], [m] in the reservoir
DENSITY, VISCOSITY = 999.0, 1.1e-6
WAVE_SPEED = 4000 * FOOT  # what rthym-moc takes for a pipe with no elastic data
HAZEN_WILLIAMS = 130.0
STEP = 0.01  # [s]
NODE_STEPS = 40_000_000
ROUNDS = 7
AGREEMENT = 0.01  # of Joukowsky's surge


def friction_head(length: float) -> float:
    """Head lost [m] by Hazen and Williams' formula, which rthym-moc uses."""
    return 10.67 * length * (FLOW_RATE / HAZEN_WILLIAMS) ** 1.852 / DIAMETER**4.8704


def ours(reaches: int, steps: int) -> Floats:
    ones, length = np.ones(reaches), reaches * WAVE_SPEED * STEP
    pipe = make_pipe(
        ones * length / reaches, 0 * ones, DIAMETER, 1e-3, DENSITY * ones, VISCOSITY * ones, WAVE_SPEED * ones, STEP
    )
    loss = DENSITY * GRAVITY * friction_head(length)
    pipe = pipe._replace(laminar=pipe.laminar * loss / friction_loss(pipe, FLOW_RATE).sum())
    state = steady_state(pipe, FLOW_RATE, DENSITY * GRAVITY * HEAD - loss)
    drive = Drive(
        supply=np.full(steps, DENSITY * GRAVITY * HEAD),
        delivery=np.zeros(steps),
        valves=np.array([0, reaches]),
        loss=np.tile([0.0, SHUT], (steps, 1)),
        holes=np.zeros(0, np.int64),
        orifice=np.zeros((steps, 0)),
        check_valve=False,
    )
    return advance(pipe, state, drive, np.array([0, reaches])).upstream[:, 1] / (DENSITY * GRAVITY)


def theirs(reaches: int, steps: int) -> Floats:
    length = reaches * WAVE_SPEED * STEP
    reservoir, end, pipe = rthym_moc.NodeInput(), rthym_moc.NodeInput(), rthym_moc.PipeInput()
    reservoir.id, reservoir.type, reservoir.head = "reservoir", "PressureBoundary", HEAD / FOOT
    end.id, end.type, end.head = "end", "Junction", (HEAD - friction_head(length)) / FOOT
    pipe.id, pipe.from_node, pipe.to_node = "pipe", "reservoir", "end"
    pipe.length, pipe.diameter, pipe.roughness = length / FOOT, 12 * DIAMETER / FOOT, HAZEN_WILLIAMS
    pipe.flow_gpm = FLOW["gpm"].from_si(FLOW_RATE)
    solver = rthym_moc.MOCSolver()
    solver.add_node(reservoir)
    solver.add_node(end)
    solver.add_pipe(pipe)
    result = solver.run(total_time=steps * STEP, dt=STEP, usf_tau=STEP, k_bru=0.0)
    return np.asarray(result["node_head"]["end"])[:steps] * FOOT


def cpu_time(solver: Callable[[int, int], Floats], reaches: int, steps: int) -> float:
    begun = time.process_time()
    solver(reaches, steps)
    return time.process_time() - begun


def main() -> int:
    joukowsky = WAVE_SPEED * FLOW_RATE / (math.pi * DIAMETER**2 / 4) / GRAVITY
    print(f"Million node-steps a CPU second, best of {ROUNDS}; the head at the valve over one wave period")
    print(f"{'reaches':>8}{'ours':>8}{'rthym-moc':>11}{'ratio':>7}{'our peak':>11}{'their peak':>12}{'worst gap':>11}")
    agreed = True
    for reaches in (100, 500, 2000):
        steps = NODE_STEPS // reaches
        our_head, their_head = ours(reaches, 4 * reaches), theirs(reaches, 4 * reaches)
        gap = np.abs(our_head - their_head).max() / joukowsky
        agreed &= bool(gap < AGREEMENT)
        rounds = [[cpu_time(solver, reaches, steps) for solver in (ours, theirs)] for _ in range(ROUNDS)]
        our_speed, their_speed = (reaches + 1) * steps / np.min(rounds, axis=0) / 1e6
        print(
            f"{reaches:8}{our_speed:8.0f}{their_speed:11.0f}{our_speed / their_speed:7.2f}"
            f"{our_head.max():9.1f} m{their_head.max():10.1f} m{gap:11.2%}"
        )
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
