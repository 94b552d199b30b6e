"""One target: ARS against scipy's samplers and numpy's generators, at every size."""

import math
import tracemalloc

import ars
from papers.report import table
from papers.speed.timing import verdict

FORMULAS = {"normal": "-x**2/2", "gamma(3)": "2*log(x) - x", "beta(2,3)": "log(x) + 2*log(1 - x)"}
FUNCTIONS = {
    "normal": (lambda x: -x * x / 2, None),
    "gamma(3)": (lambda x: 2 * math.log(x) - x, (0.0, math.inf)),
    "beta(2,3)": (lambda x: math.log(x) + 2 * math.log(1 - x), (0.0, 1.0)),
}
FORMS = ("formula", "function")
METHODS = {
    "formula": "ars",
    "TDR": "scipy-tdr",
    "PINV": "scipy-pinv",
    "normal": lambda _, size, rng: rng.standard_normal(size),
    "random": lambda _, size, rng: rng.random(size),
}


def _times(sizes, repeats):
    """Least seconds by (target, method, size). The peers get plain pdfs, derivatives and modes."""
    seconds = {}
    for name, formula in FORMULAS.items():
        logpdf, support = FUNCTIONS[name]

        def function(_, size, rng, logpdf=logpdf, support=support):
            return ars.sample(logpdf, None if size == 1 else size, support=support, rng=rng)

        # Whatever first asks for a large array waits for the system to find the memory.
        methods = {"warm-up": METHODS["random"], "function": function} | METHODS
        study = ars.compare({name: formula}, methods, sizes=sizes, repeats=repeats, rng=1)
        for row in study.summary():
            seconds[name, row["method"], row["size"]] = row["least_seconds"]
    return seconds


def _ratio(ratio, target):
    return f"{ratio:.1f} ({verdict(ratio, target)})"


def _memory(sizes):
    rows = []
    for size in sizes:
        tracemalloc.start()
        ars.sample(FORMULAS["normal"], size, rng=1)
        rows.append(f"{(tracemalloc.get_traced_memory()[1] - 8 * size) / 1024:.0f} KiB")
        tracemalloc.stop()
    return table(["draws", *(f"{size:,}" for size in sizes)], [["beyond the output", *rows]])


def measure(quick: bool) -> dict[str, str]:
    sizes = [1, 100] if quick else [10**k for k in range(8)]
    seconds, most = _times(sizes, 1 if quick else 5), sizes[-1]
    bulk, single, every = [], [], []
    for name in FORMULAS:
        scipy = {n: min(seconds[name, peer, n] for peer in ("TDR", "PINV")) for n in sizes}
        for form in FORMS:
            own = seconds[name, form, most]
            cost = own / seconds[name, "random", most]
            bulk.append(
                [
                    f"{name}, {form}",
                    f"{own / most * 1e9:.1f}",
                    _ratio(scipy[most] / own, 2),
                    _ratio(seconds[name, "normal", most] / own, 1.3),
                    f"{cost:.2f} ({verdict(1.3, cost)})",
                ]
            )
            ratios = [scipy[n] / seconds[name, form, n] for n in sizes]
            every.append(
                [f"{name}, {form}", *(f"{r:.1f}" for r in ratios), verdict(min(ratios), 1)]
            )
        own, tdr = seconds[name, "function", 1], seconds[name, "TDR", 1]
        ratio = tdr / own
        cells = [f"{own * 1e6:.1f}", f"{tdr * 1e6:.0f}", f"{ratio:.1f}"]
        single.append([name, *cells, verdict(ratio, 6), verdict(ratio, 15)])
    bulk_header = (
        "target",
        "ns a draw",
        "times as fast as the faster of TDR and PINV (target 2)",
        "times as fast as `standard_normal` (target 1.3)",
        "cost over `random` (aim: at most 1.3)",
    )
    single_header = ("target", "ars, µs", "TDR, µs", "times as fast", "target 6", "aim 15")
    return {
        "bulk": table(bulk_header, bulk),
        "single": table(single_header, single),
        "sizes": table(
            ["target", *(f"10^{round(math.log10(n))}" for n in sizes), "target 1"], every
        ),
        "memory": _memory([10**4] if quick else [10**4, 10**6, 10**8]),
    }
