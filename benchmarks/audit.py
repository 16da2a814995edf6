"""How the audit judges right and wrong solvers on ten seeds, and how long it takes."""

import argparse
import time

import pandas as pd

import validation
from benchmarks._timing import heading
from tests.validation.audit.solvers import RIGHT, WRONG


def audited(name, example, seed):
    began = time.perf_counter()
    found = validation.audit(example.solver, **example.setting, seed=seed, progress=False)
    seconds = time.perf_counter() - began
    kind = "right" if name in RIGHT else "wrong"
    surprises = example.surprises(found, "holds" if name in RIGHT else "fails")
    if surprises:
        print(f"{name}, seed {seed}: {'; '.join(surprises)}", flush=True)
    return {"solver": name, "kind": kind, "verdict": found.verdict, "as expected": not surprises, "seconds": seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    parser.add_argument("--only", nargs="+", default=[*RIGHT, *WRONG], metavar="SOLVER")
    options = parser.parse_args()
    heading(f"{len(options.only)} solvers on {len(options.seeds)} seeds")
    table = pd.DataFrame(audited(name, (RIGHT | WRONG)[name], seed) for seed in options.seeds for name in options.only)
    print(pd.crosstab(table["kind"], table["verdict"]))
    print(f"{table['as expected'].sum()} of {len(table)} have the expected verdicts, first departure and diagnosis")
    print(f"seconds: median {table['seconds'].median():.1f}; {(table['seconds'] > 20).sum()} audits took over 20")
    print(table.groupby("solver")["seconds"].agg(["median", "max"]).nlargest(5, "max").round(1))
