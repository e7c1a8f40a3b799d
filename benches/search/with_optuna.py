"""Optuna's default sampler on the functions of functions.rs, measured as main.rs measures ours.

Run it after `pip install optuna`.
"""

import math
import random
import statistics
import time
from collections import deque
from collections.abc import Callable

import optuna
from optuna.trial import Trial

SEEDS = 20
TRIALS = 100
REPORTED = (60, TRIALS)
WELLS = [
    (1.0, [10, 3, 17, 3.5, 1.7, 8], [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886]),
    (1.2, [0.05, 10, 17, 0.1, 8, 14], [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991]),
    (3.0, [3, 3.5, 1.7, 10, 17, 8], [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650]),
    (3.2, [17, 8, 0.05, 10, 0.1, 14], [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381]),
]
OPTIMISERS = {"a": (-1.5, 0.15), "b": (-3.0, 0.0), "c": (-3.5, 0.05), "d": (-2.2, 0.3)}

Function = Callable[[Trial], float]
Noise = Callable[[random.Random], float]


def branin(trial: Trial) -> float:
    x, y = trial.suggest_float("x", -5, 10), trial.suggest_float("y", 0, 15)
    valley = y - 5.1 / (4 * math.pi**2) * x * x + 5 / math.pi * x - 6
    return valley * valley + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x) + 10


def hartmann(trial: Trial) -> float:
    x = [trial.suggest_float(f"x{i}", 0, 1) for i in range(6)]
    return -sum(
        depth * math.exp(-sum(steepness[i] * (x[i] - centre[i]) ** 2 for i in range(6)))
        for depth, steepness, centre in WELLS
    )


def rosenbrock(trial: Trial) -> float:
    x = [trial.suggest_float(f"x{i}", -2, 2) for i in range(4)]
    return sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(3))


def mixed(trial: Trial) -> float:
    rate = trial.suggest_float("rate", 1e-5, 1e-1, log=True)
    layers = trial.suggest_int("layers", 1, 12)
    best_rate, handicap = OPTIMISERS[trial.suggest_categorical("optimiser", list(OPTIMISERS))]
    dropout = trial.suggest_float("dropout", 0, 1)
    miss = math.log10(rate) - best_rate + 0.1 * (layers - 7)
    return handicap + math.log1p(miss**2) + 0.01 * (layers - 7) ** 2 + (dropout - 0.3) ** 2


def bowl(x: list[float], centre: list[float]) -> float:
    return sum((at - best) ** 2 for at, best in zip(x, centre, strict=True))


def diverged(trial: Trial) -> float:
    x = [trial.suggest_float(f"x{i}", 0, 1) for i in range(4)]
    return 1e9 if x[0] > 0.5 else bowl(x, [0.3, 0.6, 0.4, 0.7])


def plateau(trial: Trial) -> float:
    x = [trial.suggest_float(f"x{i}", 0, 1) for i in range(4)]
    beyond = x[0] + 0.2 * x[1] - 0.8
    if beyond > 0:
        return math.pow(10, 2 + 40 * beyond)
    return min(1, 4 * bowl(x, [0.62, 0.4, 0.3, 0.7]))


def conditional(trial: Trial) -> float:
    rate = trial.suggest_float("rate", 0, 1)
    optimiser = trial.suggest_categorical("optimiser", ["plain", "momentum", "adam"])
    if optimiser == "plain":
        return 0.2 + 3 * (rate - 0.8) ** 2
    if optimiser == "momentum":
        momentum = trial.suggest_float("momentum", 0, 1)
        return 0.1 + 3 * (rate - 0.9 + 0.4 * momentum) ** 2 + (momentum - 0.8) ** 2
    betas = [trial.suggest_float(f"beta{i}", 0, 1) for i in range(2)]
    warmup = trial.suggest_int("warmup", 0, 9)
    return 3 * (rate - 0.35) ** 2 + bowl(betas, [0.7, 0.2]) + 0.005 * (warmup - 6) ** 2


def no_noise(_: random.Random) -> float:
    return 0


def bell_noise(draws: random.Random) -> float:
    return 0.2 * 2 * (sum(draws.random() for _ in range(3)) - 1.5)


def outliers(draws: random.Random) -> float:
    return math.pow(10, 6 * draws.random()) if draws.random() < 0.15 else 0


def heavy_tail(draws: random.Random) -> float:
    return 0.05 * math.tan(math.pi / 2 * draws.random())


def minimise(function: Function, noise: Noise, seed: int, in_flight: int) -> list[float]:
    """After each trial, the value without noise of the one that looks best."""
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    draws = random.Random(seed)
    flying: deque[tuple[Trial, float]] = deque()
    best = (math.inf, math.inf)
    history = []
    for ending in range(TRIALS):
        while ending + len(flying) < min(TRIALS, ending + in_flight):
            trial = study.ask()
            flying.append((trial, function(trial)))
        trial, value = flying.popleft()
        seen = value + noise(draws)
        study.tell(trial, seen)
        best = min(best, (seen, value))
        history.append(best[1])
    return history


def proposal_milliseconds() -> float:
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(hartmann, n_trials=1000)
    start = time.process_time()
    study.optimize(hartmann, n_trials=40)
    return (time.process_time() - start) * 1000 / 40


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print(f"Optuna {optuna.__version__}")
    print("function         in flight  60 trials  100 trials")
    functions: list[tuple[str, Function, Noise]] = [
        ("branin", branin, no_noise),
        ("hartmann6", hartmann, no_noise),
        ("rosenbrock4", rosenbrock, no_noise),
        ("noisy-hartmann6", hartmann, bell_noise),
        ("mixed", mixed, no_noise),
        ("diverged", diverged, no_noise),
        ("plateau", plateau, no_noise),
        ("outliers", mixed, outliers),
        ("heavy-tail", hartmann, heavy_tail),
        ("conditional", conditional, no_noise),
    ]
    for name, function, noise in functions:
        for in_flight in (1, 8):
            runs = [minimise(function, noise, seed, in_flight) for seed in range(SEEDS)]
            early, whole = (
                statistics.median(history[trials - 1] for history in runs)
                for trials in REPORTED
            )
            print(f"{name:16} {in_flight:9} {early:10.3e} {whole:11.3e}", flush=True)
    print(f"a proposal at 1,000 trials: {proposal_milliseconds():.1f} ms of CPU")


if __name__ == "__main__":
    main()
