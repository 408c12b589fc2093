"""Design an organic Rankine cycle for hot water at 140 °C, on CoolProp's fluid properties.

Four settings, one of them a choice. The limits are checked in the order in which the design is
worked out, and a design that breaks one goes no further. Above a fluid's critical point CoolProp
raises an error: that trial fails, and the search learns where. Needs: pip install CoolProp

    python examples/rankine.py [DATABASE]
    asktell plot rankine.db -o rankine.png
"""

import sys

from CoolProp.CoolProp import PropsSI

from asktell import ALTOptimizer, Choice, Variable

KELVIN, SOURCE, CONDENSING = 273.15, 140.0, 35.0
WATER = 10 * 4250  # 10 kg/s, in W/K
TURBINE, PUMP = 0.8, 0.7


def measure(fluid, boiling, superheat, flow):
    """The value of each stage that the design reaches."""
    high, low = (PropsSI("P", "T", t + KELVIN, "Q", 0, fluid) for t in (boiling, CONDENSING))
    values = {"pressure": high / 1e5}
    if values["pressure"] > 25:
        return values

    liquid, density = (PropsSI(what, "P", low, "Q", 0, fluid) for what in "HD")
    pumped = liquid + (high - low) / density / PUMP
    hot, entropy = (PropsSI(k, "P", high, "T", boiling + superheat + KELVIN, fluid) for k in "HS")
    bubbling = PropsSI("H", "P", high, "Q", 0, fluid)
    # The water must stay hotter than the fluid at both ends, and where boiling begins.
    values["pinch"] = min(
        SOURCE - boiling - superheat,
        SOURCE - flow * (hot - bubbling) / WATER - boiling,
        SOURCE - flow * (hot - pumped) / WATER - CONDENSING,
    )
    if values["pinch"] < 8:
        return values

    spent = hot - TURBINE * (hot - PropsSI("H", "P", low, "S", entropy, fluid))
    values["exhaust"] = flow / PropsSI("D", "P", low, "H", spent, fluid)
    if values["exhaust"] > 1:
        return values
    return values | {"power": flow * (hot - spent - pumped + liquid) / 1000}


if __name__ == "__main__":
    opt = ALTOptimizer(
        variables={
            "fluid": Choice(["R245fa", "R1234ze(E)", "IsoButane", "Isopentane"]),
            "boiling": Variable(60, 125, unit="°C"),
            "superheat": Variable(2, 30, unit="K"),
            "flow": Variable(2, 30, log=True, unit="kg/s"),
        },
        constraints=["pressure <= 25 bar", "pinch >= 8 K", "exhaust <= 1 m3/s"],
        objective_label="power",
        objective_unit="kW",
        maximize=True,
        tolerance=0.5,
        storage=sys.argv[1] if len(sys.argv) > 1 else "rankine.db",
    )
    while not opt.done:
        try:
            values = measure(**opt.ask())
        except ValueError as error:
            opt.fail(reason=str(error))
        else:
            opt.tell(values)
    print(f"best after {len(opt.trials)} trials: {opt.best.x}, {opt.best.value:.1f} kW")
