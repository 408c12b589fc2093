"""A staged simulation: choose the jacket temperature of a batch reactor, A -> B -> C.

The first reaction gives off heat. If the batch overheats in the first hour it is vented, and
nothing after that means anything. If too little A has reacted after three hours, the product
cannot be separated. Otherwise the objective is the yield of B. The constants are illustrative.

    python examples/reactor.py [DATABASE]    # the whole campaign
    python examples/reactor.py --at 330      # one trial, printed as `asktell run` reads it
"""

import sys
from math import exp

BOUNDS = (300, 380)
CONSTRAINTS = ["peak <= 360", "conversion >= 0.9"]


def rates(state, jacket):
    a, b, kelvin = state
    first = 0.9 * exp(7000 * (1 / 330 - 1 / kelvin)) * a
    second = 0.05 * exp(10000 * (1 / 330 - 1 / kelvin)) * b
    return -first, first - second, 90 * first + 7 * (jacket - kelvin)


def integrate(state, jacket, hours, dt=0.002):
    """Yield the state after each step of the classical Runge-Kutta method."""
    for _ in range(round(hours / dt)):
        slopes = [rates(state, jacket)]
        for share in (0.5, 0.5, 1):
            ahead = [y + share * dt * k for y, k in zip(state, slopes[-1], strict=True)]
            slopes.append(rates(ahead, jacket))
        columns = zip(state, *slopes, strict=True)
        state = [y + dt * (k1 + 2 * k2 + 2 * k3 + k4) / 6 for y, k1, k2, k3, k4 in columns]
        yield state


def measure(jacket):
    """The value of each stage that the batch reaches."""
    first_hour = list(integrate((1.0, 0.0, 300.0), jacket, hours=1))
    peak = max(kelvin for _, _, kelvin in first_hour)
    if peak > 360:
        return {"peak": peak}
    *_, (a, b, _) = integrate(first_hour[-1], jacket, hours=2)
    if 1 - a < 0.9:
        return {"peak": peak, "conversion": 1 - a}
    return {"peak": peak, "conversion": 1 - a, "yield": b}


def simulate(jacket):
    """The last stage reached, and its value: all that asktell needs."""
    return measure(jacket).popitem()


def campaign(database):
    from asktell import ALTOptimizer

    return ALTOptimizer(
        BOUNDS,
        constraints=CONSTRAINTS,
        maximize=True,
        step=0.1,
        storage=database,
        x_label="jacket",
        x_unit="K",
        objective_label="yield",
    )


def report(opt):
    print(f"best after {len(opt.trials)} trials: {opt.best.x} K, yield {opt.best.value:.4f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--at"]:
        print(*simulate(float(sys.argv[2])))
    else:
        with campaign(sys.argv[1] if len(sys.argv) > 1 else "reactor.db") as opt:
            while not opt.done:
                opt.tell(*simulate(opt.ask()))
            report(opt)
