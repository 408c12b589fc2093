"""Random problems that combine every kind of variable, output and criterion, and their results."""

import math
import random
from copy import deepcopy

import numpy as np

from asktell import Choice, Match, Variable

NUMBERS = ["stress", "pH", "yield", "cost", "misfit"]
RANGES = [
    {"low": 0.0, "high": 1.0},
    {"low": -5.0, "high": 20.0},
    {"low": 0.001, "high": 10.0, "log": True},
    {"low": 1, "high": 4, "step": 1},
    {"low": 2.0, "high": 2.0},
    {"values": [1, 2.5, 10]},
]
NOTES = [None, None, None, "=1+1", 'a,"b"\nc', "-5", "none", "-", " padded\t", "'quoted", '"']
TIMES = [np.linspace(0, 2, 4), np.linspace(0, 1.5, 4), np.linspace(0, 2, 9)]


class Problem:
    """What a user knows of a campaign, kept apart from the campaign itself.

    Variables, categories and outputs have fixed keys here. `names` has their present names.
    """

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.seed = seed
        self.names = {}
        self.is_noisy = self.chance(0.25)
        self.domains = {"u": dict(self.random.choice(RANGES[:4]))}
        if self.chance(0.5):
            self.domains["v"] = dict(self.random.choice(RANGES))
        if self.chance(0.35):
            self.domains["solvent"] = {
                "values": ["water", "THF", "none", "1e5"][: self.count(2, 4)]
            }
        if self.chance(0.2):
            self.domains["stirred"] = {"values": [True, False]}
            self.domains["rpm"] = {"low": 100.0, "high": 900.0, "when": "stirred"}
        if self.chance(0.15):
            self.domains |= {key: {"low": 0, "high": 100, "step": 10} for key in ("oil", "wax")}
        if self.chance(0.3):
            rigs = [{"values": ["A", "B"]}, {"low": 20.0, "high": 90.0}]
            self.domains["rig"] = self.random.choice(rigs) | {"given": True}
        self.is_bare = list(self.domains) == ["u"] and self.chance(0.5)
        self.excludes_water = "solvent" in self.domains and self.chance(0.4)
        self.candidates = self.some_candidates() if self.chance(0.15) else None
        self.options = {"max_trials": self.random.choice([6, 10, 16]), "seed": self.count(0, 9)}
        self.options["noise"] = self.random.choice([None, self.is_noisy])
        self.choose_limits()
        self.choose_criterion()

    def chance(self, share):
        return self.random.random() < share

    def count(self, low, high):
        return self.random.randint(low, high)

    def name(self, key):
        return self.names.get(key, key)

    def copy(self):
        """Return a copy to change, which draws from the same random numbers."""
        return deepcopy(self, {id(self.random): self.random})

    def choose_limits(self):
        forms = {
            "stress": f"{{}} <= {self.random.choice([0.3, 0.7, 2])}",
            "pH": "0.1 <= {} <= 0.9",
            "sealed": "{}",
            "yield": "{} > 0.05",
        }
        self.limits = dict(self.random.sample(sorted(forms.items()), self.count(0, 3)))

    def choose_criterion(self):
        self.kind = self.random.choice(["one", "one", "several", "match"])
        self.goals, self.data, self.target = {}, {}, None
        if self.kind == "match":
            self.times = self.random.choice(TIMES)
            self.data = self.random.choice([["curve"], ["curve", "cost"], ["cost"]])
            return
        keys = self.random.sample(["yield", "cost", "misfit"], 1 if self.kind == "one" else 2)
        self.goals = {key: self.random.choice(["min", "max"]) for key in keys}
        if self.kind == "one" and self.chance(0.3):
            self.target = 0.3

    def some_candidates(self):
        if self.is_bare:
            return None
        points = [self.point() for _ in range(self.random.choice([3, 12]))]
        rows = [{key: x[key] for key in x if key != "rig"} for x in points]
        if not any(row.get("stirred", True) for row in rows):
            return None
        return list({repr(row): row for row in rows}.values())

    def _level(self, domain):
        if "values" in domain:
            return self.random.choice(domain["values"])
        if "step" in domain:
            return self.random.randrange(domain["low"], domain["high"] + 1, domain["step"])
        return self.random.uniform(domain["low"], domain["high"])

    def point(self):
        """Return a point that may be asked for, by the fixed keys."""
        x = {key: self._level(domain) for key, domain in self.domains.items()}
        if "wax" in x:
            x["wax"] = 100 - x["oil"]
        if x.get("stirred") is False and "when" in self.domains["rpm"]:
            x["rpm"] = None
        if self.excludes_water and x["solvent"] == "water":
            x["u"] = self.domains["u"]["low"]
        return x

    def shown(self, x):
        """Return a point, or a part of one, in the campaign's names."""
        return {self.name(k): self.name(v) if isinstance(v, str) else v for k, v in x.items()}

    def given(self, x):
        return x["u"] if self.is_bare else self.shown(x)

    def _domain(self, domain):
        options = dict(domain)
        if "when" in options:
            options["when"] = self.name(options["when"])
        if "values" not in options:
            return Variable(**options)
        values = [self.name(each) if isinstance(each, str) else each for each in options["values"]]
        return Choice(**options | {"values": values})

    def space(self):
        if self.is_bare:
            domain = self.domains["u"]
            bounds = domain["low"], domain["high"]
            return {"bounds": bounds, "step": domain.get("step"), "log": domain.get("log", False)}
        require = []
        if "wax" in self.domains:
            require.append(f"{self.name('oil')} + {self.name('wax')} == 100")
        if self.excludes_water:
            solvent, water, u = map(self.name, ("solvent", "water", "u"))
            require.append(f"{solvent} != '{water}' or {u} <= {self.domains['u']['low']}")
        return {
            "variables": {self.name(k): self._domain(each) for k, each in self.domains.items()},
            "require": require,
            "candidates": self.candidates and list(map(self.shown, self.candidates)),
        }

    def constraints(self):
        return {"constraints": [form.format(self.name(k)) for k, form in self.limits.items()]}

    def criterion(self):
        if self.kind != "match":
            goals = {self.name(key): goal for key, goal in self.goals.items()}
            return {"objectives": goals, "target": self.target}
        data = {
            "curve": Match(0.5 * np.exp(-0.4 * self.times), sd=0.02, at=self.times),
            "cost": Match(0.5, sd=0.1),
        }
        return {"match": {self.name(key): data[key] for key in self.data}}

    def settings(self):
        label = {"x_label": self.name("u")} if self.is_bare else {}
        return self.space() | self.constraints() | self.criterion() | self.options | label

    def _response(self, key, x):
        """Return a bowl of about unit size, whose centre depends on the output."""
        levels = x.values() if isinstance(x, dict) else [x]
        terms = []
        for place, level in enumerate(levels):
            centre = random.Random(f"{self.seed} {key} {place}").random()
            share = math.tanh(level) if isinstance(level, float | int) else len(str(level)) % 2
            terms.append((share - centre) ** 2)
        noise = self.random.gauss(0, 0.03) if self.is_noisy else 0.0
        return sum(terms) / len(terms) + noise

    def _reading(self, value):
        return self.random.choice(
            [
                [value, value + 0.02, value - 0.01],
                f"{value} ± 0.01",
                f"<{value + 0.05}",
                f">{value - 0.05}",
                [f"<{value + 0.05}", value],
                math.nan,
                math.inf,
            ]
        )

    def _curve(self, x):
        def at(times):
            return self._response("size", x) * np.exp(-self._response("rate", x) * times)

        own = np.linspace(-0.1, 2.2, 6)
        if "curve" in self.data and self.chance(0.6):
            curve = at(self.times)
            curve[1] = math.nan if self.chance(0.08) else curve[1]
            return curve
        return (own, at(own)) if "curve" in self.data or self.chance(0.5) else at(TIMES[0])

    def result(self, x, *, is_plain=False):
        """Return every output that is needed and some others, as `tell` takes them by name."""
        needed = {*self.limits, *self.goals, *self.data}
        told = {}
        for key in NUMBERS:
            if key in needed or self.chance(0.6):
                value = self._response(key, x)
                told[key] = value if is_plain or self.chance(0.85) else self._reading(value)
        if "sealed" in needed or self.chance(0.4):
            told["sealed"] = self._response("sealed", x) < 0.5
        if "curve" in needed or self.chance(0.6):
            told["curve"] = self._curve(x)
        return {self.name(key): value for key, value in told.items()}
