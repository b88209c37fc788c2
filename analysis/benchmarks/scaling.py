"""A model of a run of 10^8 trajectories on 16 to 1,024 ranks, from costs measured on one."""

from benchmarks.bench import IDLE, Bench
from benchmarks.cluster import BANDWIDTH, LATENCY, Cluster
from benchmarks.markdown import section, table
from benchmarks.tracing import Trace

TRAJECTORIES = 1e8
CAUSES = {
    "tiles": "Tiles",
    "calls": "Calls' fixed cost",
    "waiting": "Waiting",
    "messages": "Dealing and messages",
    "serial": "Serial",
}


def report(bench: Bench) -> str:
    tolerance, sample = (1e-6, 200) if bench.quick else (1e-8, 1000)
    trace = Trace(bench.revival.at_tolerance(tolerance).problem(), TRAJECTORIES, sample)
    alone = trace.between_stages + sum(stage.one_rank_seconds for stage in trace.stages)
    start_alone, start_together = (bench.usual(IDLE, ranks).seconds for ranks in (1, 2))
    rows = []
    for ranks in (16, 1024) if bench.quick else (16, 64, 256, 1024):
        cluster = Cluster(ranks)
        cluster.seconds["serial"] += trace.between_stages
        for stage in trace.stages:
            cluster.run(stage)
        wall = cluster.seconds.total()
        efficiency = alone / (ranks * wall)
        with_start = (alone + start_alone) / (ranks * (wall + start_together))
        causes = [f"{cluster.seconds[cause]:.2f}" for cause in CAUSES]
        rows.append(
            [f"{ranks:,}", f"{wall:.2f}", *causes, f"**{efficiency:.0%}**", f"{with_start:.0%}"]
        )
    *searches, total = trace.stages
    return section(
        "Many ranks (modelled)",
        f"**Modelled, not run.** The packet at {bench.periods} periods, with {len(searches)} "
        f"stages of survey and caustic search at tolerance {tolerance:g}. The sum's orders are "
        f"raised {trace.order_factor:.1f} times, to {trace.trajectories:.2g} trajectories "
        f"and {trace.samples:.2g} nodes in {total.leaves:,} tiles of "
        f"{total.tile_bytes} bytes. A tile takes "
        f"{total.one_rank_seconds / total.leaves * 1e3:.2f} ms on average, a call "
        f"{total.call_seconds * 1e3:.1f} ms more, and the sums are "
        f"{sum(total.sum_bytes) / 1e3:.0f} kB. One rank would take {alone:,.0f} s. The network is "
        f"assumed to have {LATENCY * 1e6:g} µs of latency and {BANDWIDTH / 1e9:g} GB/s a rank. "
        f"Times are in seconds. The last column adds the start-up measured on two ranks, "
        f"{start_together:.1f} s.",
        table(["Ranks", "Time", *CAUSES.values(), "Efficiency", "With start-up"], rows),
    )
