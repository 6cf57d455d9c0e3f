"""Print the benchmarks as a Markdown table. Exits with 1 if a row is outside its guard."""

import argparse
import math
import pkgutil
import sys
from importlib import import_module

import benchmarks
from benchmarks.harness import Row, er_network

# These make hundreds of fits, or very large ones. Together they take hours.
ON_REQUEST = (
    *("curve_fits", "movie_accuracy", "movie_faults", "movie_real_frames"),
    *("track_coverage", "track_faults", "track_measured", "track_binding", "track_moving_states"),
    *("track_false_states", "track_places", "track_rival", "track_state_scaling"),
)


def guard(row: Row) -> str:
    if row.at_most < math.inf:
        return f"at most {row.at_most:.3g}"
    return f"at least {row.at_least:.3g}" if row.at_least > -math.inf else ""


def main() -> int:
    found = pkgutil.iter_modules(benchmarks.__path__, "benchmarks.")
    modules = [import_module(each.name) for each in found if not each.name.endswith("__")]
    known = {f.__name__: f for module in modules for f in getattr(module, "BENCHMARKS", ())}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    usual = [name for name in known if name not in ON_REQUEST]
    listed = f"by default: {', '.join(usual)}; on request: {', '.join(ON_REQUEST)}"
    parser.add_argument("names", nargs="*", help=listed)
    names = parser.parse_args().names or usual
    for unknown in set(names) - set(known):
        parser.error(f"no benchmark is named {unknown!r}; choose from {', '.join(known)}")

    print(f"The ER network is {er_network()[1]}.\n")
    print("| work | beside | measured | guard | from |\n| --- | --- | --- | --- | --- |")
    all_hold = True
    for name in names:
        for row in known[name]():
            value = (
                "not measured"
                if math.isnan(row.value)
                else f"{float(f'{row.value:.3g}'):g} {row.unit}"
            )
            verdict = guard(row) + ("" if row.holds else " (FAILED)")
            print(f"| {row.work} | {row.beside} | {value} | {verdict} | {row.detail} |", flush=True)
            all_hold &= row.holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main())
