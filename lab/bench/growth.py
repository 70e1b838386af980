"""Cost against the size of the database, as the plot in docs/performance.md."""

from pathlib import Path

from lab.bench.results import Results, resident_mib
from lab.bench.transit import ROUTERS, bench

_STEP, _STEPS = 20_000, 10
_PLOT = Path(__file__).parents[2] / "docs/performance.svg"


def run(results: Results, repeats: int) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    cpu_plot, memory_plot = figure.subplots(1, 2)
    sizes = [step * _STEP // 1000 for step in range(1, _STEPS + 1)]
    for router in ROUTERS:
        for version, line in (2, "-"), (3, "--"):
            with bench(router, version) as b:
                cpu, memory = zip(
                    *((b.flood(_STEP)[1], resident_mib(b.pid)) for _ in sizes), strict=True
                )
            who, style = f"{router} v{version}", f"C{ROUTERS.index(router)}{line}"
            results.add("CPU for each LSA, up to 200,000, µs", who, *cpu)
            cpu_plot.plot(sizes, cpu, style, label=who)
            memory_plot.plot(sizes, memory, style)
    for plot, title in (cpu_plot, "CPU for each LSA flooded, µs"), (memory_plot, "Memory, MiB"):
        plot.set(title=title, xlabel="Thousands of LSAs held", ylim=0)
    figure.legend(loc="outside right center", frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "ospfgt"}):
        figure.savefig(_PLOT, metadata={"Date": None, "Creator": None})
