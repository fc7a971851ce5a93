"""The order of the jobs, and how long they should take."""

from collections.abc import Iterable, Mapping

from benchmarks.table import Job, markdown


def in_order(jobs: Iterable[Job], cores: int = 2) -> list[Job]:
    """Ours come first, so that a fault shows early.

    Short ones fill in at the end. On one core there is nothing to fill, and they come first.
    """
    sign = 1 if cores == 1 else -1
    return sorted(
        jobs, key=lambda job: (not job.all_cores, job.optional, job.has_peer, sign * job.cost)
    )


def duration(jobs: Iterable[Job], cores: int) -> float:
    """Expected seconds, when each job goes to the core that is free first."""
    busy = [0.0] * cores
    for job in in_order(jobs, cores):
        if job.all_cores:
            busy = [max(busy) + job.cost] * cores
        else:
            busy[busy.index(min(busy))] += job.cost
    return max(busy)


def plan(labels: Mapping[Job, str], cores: int) -> str:
    rows = (
        {"Job": labels[job], "Expected (s)": round(job.cost), "Optional": job.optional}
        for job in in_order(labels, cores)
    )
    needed = duration((job for job in labels if not job.optional), cores)
    return (
        f"{markdown(rows)}\n\nAbout {needed / 60:.0f} min on {cores} cores, "
        f"or {duration(labels, cores) / 60:.0f} min with the optional jobs."
    )
