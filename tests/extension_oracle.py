"""Brute force for extended problems: every plan of a tiny instance, timed by an LP of its own."""

import math
from functools import cache
from itertools import count, islice, pairwise, permutations, product

import attrs
import numpy as np
from scipy.optimize import linprog

from bac.network.tightened import Tightened
from bac.problem.enumerator import combine, feasible_routes, objective_of
from bac.problem.tiny import tiny_instance

_tightened = cache(Tightened)


class Timetable:
    """The rules for the schedule of a plan. An expression is an array, with its constant last.

    Attributes:
        time, soc: by stop.
        visits: the station, start and charging time of each.
        spare: a variable that is 0 or more, and appears in no rule.
    """

    def __init__(self, instance, routes):
        self.instance, n = instance, instance.n
        variables = iter(np.eye(2 * sum(map(len, routes)) + n + 2))
        self.spare = next(variables)
        self.one = np.roll(self.spare, -1)
        self.time, self.soc, self.visits = {}, {}, []
        self.cost, self.rules = instance.fixed_cost(routes) * self.one, [self.spare]
        for car, route in zip(instance.vehicles, routes, strict=True):
            self._drive(car, route, variables)
        self.delay = {}
        for i in instance.pickups:
            if i not in self.time:  # left out
                for stop in (i, n + i):
                    self.time[stop] = _tightened(instance).idle_time[stop] * self.one
                    self.soc[stop] = self.delay[i] = 0 * self.one
                continue
            ride, excess = self.time[n + i] - self.time[i], next(variables)
            self.delay[i] = ride - instance.time(i, n + i) * self.one
            self.rules += [instance.ride_limit[i] * self.one - ride, excess, excess - self.delay[i]]
            self.cost = self.cost + instance.excess_weight * excess

    def least(self, cost=0, rules=()):
        """The optimum with a further cost, and further expressions that are 0 or more."""
        rows, cost = np.array([*self.rules, *rules]), self.cost + cost
        found = linprog(cost[:-1], -rows[:, :-1], rows[:, -1], bounds=(None, None))
        assert found.status in (0, 2)
        return found.fun + cost[-1] if found.status == 0 else math.inf

    def _drive(self, car, route, variables):
        data, one = self.instance, self.one
        soc, ready = car.start_soc * one, None
        for node, onward in zip(route, [*route[1:], None], strict=True):
            start = self.time[node] = next(variables)
            self.soc[node], charge = soc, 0 * one
            opens, closes = data.window(car, node)
            self.rules += [start - opens * one, closes * one - start, soc]
            self.rules += [] if ready is None else [start - ready]
            if node in data.stations:
                charge = next(variables)
                soc = soc + data.charge_rate[node] * charge
                self.rules += [charge, car.battery * one - soc]
                self.visits.append((node, start, charge))
            if onward is not None:
                ready = start + charge + data.time(node, onward) * one
                soc = soc - data.energy(node, onward) * one
                self.cost = self.cost + data.travel_weight * data.cost(node, onward) * one
        self.rules.append(soc - car.end_soc * one)
        if car.max_duration is not None:
            self.rules.append(car.max_duration * one - start + self.time[route[0]])


def brute_force(instance, value, least_added=0.0):
    """The least `value(timetable)`, or None. No plan gains more than `-least_added` by it."""
    plans = list(combine(instance, feasible_routes(instance)))
    standard = [objective_of(instance, plan) for plan in plans]
    best = math.inf
    for at in np.argsort(standard):
        if standard[at] + least_added >= best:
            break
        best = min(best, value(Timetable(instance, [route.nodes for route in plans[at]])))
    return None if best == math.inf else best


def with_fee(instance, fee):
    plans = combine(instance, feasible_routes(instance))
    totals = (
        objective_of(instance, p) + fee * sum(len(route.stations) for route in p) for p in plans
    )
    return min(totals, default=None)


def arriving_together(instance, price):
    def value(table):
        apart = table.time[instance.n + 1] - table.time[instance.n + 2]
        return table.least(price * table.spare, [table.spare - apart, table.spare + apart])

    return brute_force(instance, value)


def with_one_plug(instance):
    def value(table):
        queues = ([v for v in table.visits if v[0] == k] for k in instance.stations)
        return min(
            table.least(0, [b[1] - a[1] - a[2] for queue in order for a, b in pairwise(queue)])
            for order in product(*map(permutations, queues))
        )

    return brute_force(instance, value)


def with_tariff(instance, begins, ends, price):
    def value(table):
        first, last = begins * table.one, ends * table.one
        ways = []
        for station, start, stay in table.visits:
            # An overlap is the least of these four, unless the visit lies before or after the peak.
            overlaps = stay, start + stay - first, last - start, last - first
            own = [(price * instance.charge_rate[station] * each, each) for each in overlaps]
            own += [(0, first - start - stay), (0, start - last)]
            ways.append([way for way in own if table.least(0, [way[1]]) < math.inf])
        return min(
            table.least(sum(cost for cost, _ in each), [rule for _, rule in each])
            for each in product(*ways)
        )

    return brute_force(instance, value)


def few_plans(make, seed, most=120):
    """`make(seed)`, or a later one of its kind, with few enough plans to time each."""
    for later in count(seed, 21_000):
        routes = feasible_routes(instance := make(later), most=4 * most)
        plans = sum(1 for _ in islice(combine(instance, routes), most + 1))
        if 0 < plans <= most and max(map(len, routes)) < 4 * most:
            return instance


def crowded(seed):
    """A tiny instance whose vehicles start low, so that they want the same charger at once."""
    instance = tiny_instance(seed)
    fleet = tuple(attrs.evolve(car, start_soc=0.45 * car.battery) for car in instance.vehicles)
    return attrs.evolve(instance, vehicles=fleet, max_visits=instance.max_visits or 3)
