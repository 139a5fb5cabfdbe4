"""Random wirings, and their flows by the book: a dense solve of the whole network for each contingency."""

import numpy as np


def random_wiring(rng, buses, periods, islands=1, loops=None, size=100.0):
    """Buses, lines and interfaces: meshes with spurs, parallel lines, a negative reactance and phase shifts."""
    names = [f"b{n}" for n in range(buses)]
    island = np.sort(np.r_[np.arange(islands), rng.integers(islands, size=buses - islands)])
    pairs = [
        (n, rng.choice(np.flatnonzero(island[:n] == island[n]))) for n in range(1, buses) if island[n] == island[n - 1]
    ]
    for _ in range(rng.integers(buses + 1) if loops is None else loops):
        one = rng.integers(buses)
        other = rng.choice(np.flatnonzero(island == island[one]))
        pairs += [(one, other)] * int(one != other)

    def limit(low, high):
        return (
            (size * rng.uniform(low, high, periods if rng.random() < 0.2 else None) * np.ones(1))
            .round(1)
            .squeeze()
            .tolist()
        )

    lines = {}
    for n, (one, other) in enumerate(pairs):
        line = {"from_bus": names[one], "to_bus": names[other], "reactance": round(rng.uniform(0.02, 0.3), 3)}
        options = {
            "capacity": (0.7, limit(0.3, 1.2)),
            "emergency_capacity": (0.4, limit(0.4, 1.6)),
            "overload_cost": (0.6, float(rng.choice([15, 80, 2000]))),
            "contingency": (0.7, True),
            "phase_shift_mw": (0.1, round(size * rng.uniform(-0.2, 0.2), 1)),
            "reactance": (0.3 * (n == 1), -0.004),
        }
        lines[f"l{n}"] = line | {key: value for key, (chance, value) in options.items() if rng.random() < chance}
    interfaces = {}
    if lines and rng.random() < 0.5:
        weights = {str(name): float(rng.choice([1, -1, 0.5])) for name in rng.choice(list(lines), 2)}
        price = {"overload_cost": 60.0} if rng.random() < 0.5 else {}
        interfaces["cut"] = {"weights": weights, "minimum": -0.5 * size, "maximum": limit(0.2, 1.0), **price}
    return {"buses": {name: {} for name in names}, "lines": lines, "interfaces": interfaces}


def dense_flows(case, injection, lost=None):
    """[line, period], and the rank of the network, which a loss lowers if it splits an island."""
    buses, lines = list(case.buses), list(case.lines.values())
    incidence = np.zeros((len(lines), len(buses)))
    for n, line in enumerate(lines):
        if n != lost:
            incidence[n, buses.index(line.from_bus)], incidence[n, buses.index(line.to_bus)] = 1, -1
    per_angle = incidence / np.array([line.reactance for line in lines])[:, None]
    shift = np.array([line.phase_shift_mw * (n != lost) for n, line in enumerate(lines)])[:, None]
    angles = np.linalg.pinv(incidence.T @ per_angle, 1e-11) @ (injection - incidence.T @ shift)
    return per_angle @ angles + shift, np.linalg.matrix_rank(incidence)


def dense_excess(case, injection):
    """[line, period]: the largest excess over the intact network and every contingency, or 0."""
    ones = np.ones(case.time_periods)
    normal, emergency = (
        np.array([getattr(line, key) * ones for line in case.lines.values()])
        for key in ("capacity", "emergency_capacity")
    )
    flow, whole = dense_flows(case, injection)
    excess = np.maximum(np.abs(flow) - normal, 0)
    for n, line in enumerate(case.lines.values()):
        flow, rank = dense_flows(case, injection, n)
        if line.contingency and rank == whole:
            excess = np.maximum(excess, np.abs(flow) - emergency)
    return excess
