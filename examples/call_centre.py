"""A noisy simulation: a call centre in SimPy, which should be cheap and answer quickly.

Run it with `python call_centre.py`, after `pip install simpy`.
"""

import random
import statistics

import simpy

import islands

CALLS_A_MINUTE, WARM_UP, END = 1.0, 100.0, 1100.0


def call_centre(x):
    rng, clock = random.Random(x["_seed"]), simpy.Environment()
    agents, waits, turned_away = simpy.Resource(clock, x["agents"]), [], []

    def call(is_counted):
        is_full = len(agents.queue) >= x["lines"]
        turned_away.extend([is_full] * is_counted)
        if not is_full:
            arrival = clock.now
            with agents.request() as turn:
                yield turn
                waits.extend([clock.now - arrival] * is_counted)
                yield clock.timeout(rng.expovariate(1 / x["minutes"]))

    def callers():
        while clock.now < END:
            clock.process(call(clock.now > WARM_UP))
            yield clock.timeout(rng.expovariate(CALLS_A_MINUTE))

    clock.process(callers())
    clock.run()
    return {"wait": statistics.fmean(waits), "lost": statistics.fmean(turned_away)}


problem = islands.Problem(
    call_centre,
    variables={
        "agents": islands.Integer(3, 9),
        "minutes": (3.0, 6.0),  # that a call takes; training shortens it
        "lines": islands.Integer(2, 20),  # on which callers can wait
    },
    objectives={"cost": "min", "wait": "min"},
    constraints={"lost": "<= 0.02"},
    derived={"cost": "agents * (20 + 240 / minutes**2) + lines"},
    noisy=True,
)

if __name__ == "__main__":
    today = {"agents": 6, "minutes": 5.0, "lines": 20}
    result = islands.optimize(problem, evaluations=200, baseline=today, seed=1)
    print("The compromise:", result.choose())
