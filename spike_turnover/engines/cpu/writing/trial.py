"""Writes the code of one whole trial. It returns 0 or, with a careful plan, 1 + the place of a variable that failed."""

from typing import Any

from ....compiler import Code
from ....equations import minimum
from ..plan import WINDOW_STEPS, Plan
from .cells import PopulationWriter
from .delivery import DeliveryWriter
from .rows import RowWriter
from .synapses import ProjectionWriter
from .team import TeamWriter
from .writer import Writer


def write_trial(code: Code, plan: Plan) -> None:
    writer, trial, steps, cells = Writer(code, plan), code.index, code.whole("steps"), code.whole("cells")
    populations = [PopulationWriter(writer, index) for index in range(len(plan.populations))]
    projections = [
        (RowWriter if each.in_rows else ProjectionWriter)(writer, each) for each in plan.projections if each.synapse
    ]
    delivery, size = DeliveryWriter(writer, projections), code.whole("memory_size")
    counts = code.array("counts", "int32").after(trial * code.whole("counts_stride"))
    team = TeamWriter(writer)
    fired, count = code.array("fired", "uint32"), code.variable(0)

    def set_step(step: Any) -> None:
        writer.step, writer.now = step, code.number(step + code.whole("first_step"))
        if plan.scaled:
            writer.scale, writer.per_scale = (
                code.table(x, "float32")[step & (WINDOW_STEPS - 1)] for x in ("scale", "per_scale")
            )

    writer.memory.fill(size, code.array("image").after(trial * code.whole("image_stride")))
    counts.fill(cells)
    team.meet()
    delivery.begin_trial()
    for projection in projections:
        projection.begin_trial()
    with code.loop(0, steps, WINDOW_STEPS) as window:
        set_step(window)
        writer.stale.value, window_end = -1, minimum(window + WINDOW_STEPS, steps)
        for population in populations:
            population.begin_window()
        with code.loop(window, window_end) as step:
            set_step(step)
            delivery.begin_step(fired, count.value)
            count.value = 0
            for projection in projections:
                projection.before_step()
            for index, population in enumerate(populations):
                first = count.value
                population.step(fired, count)
                with code.loop(first, count.value) as place:
                    cell = fired[place]
                    counts[cell] = counts[cell] + 1
                    with code.when(step >= code.whole("raster_from"), rare=True):
                        frame = trial * (steps - code.whole("raster_from")) + step - code.whole("raster_from")
                        code.array("raster", "bool")[frame * cells + cell] = True
                    if population.plan.sends_now and not plan.team:
                        delivery.deliver(code.whole("sources") + cell, [index])
                if plan.team:
                    team.exchange(index, fired, first, count)
                    with code.loop(first, count.value if population.plan.sends_now else first) as place:
                        delivery.deliver(code.whole("sources") + fired[place], [index])
                for projection in projections:
                    if projection.plan.post == index:
                        projection.after_step(fired, first, count.value)
                if not population.plan.sends_later:
                    count.value = first
            if plan.probes:
                with code.when((step + 1) % code.whole("every") == 0):
                    team.meet()
                    _write_probes(writer, projections)
                    team.meet()
        set_step(window_end - 1)
        for population in populations:
            population.end_window(writer.scale)
    set_step(steps - 1)
    team.meet()
    for projection in projections:
        projection.end_trial()
    if not plan.careful:
        writer.guard_memory()
    with code.when(code.whole("keeps_memory") != 0):
        code.array("end").after(trial * size).fill(size, writer.memory)
    team.meet()


def _write_probes(writer: Writer, projections: list[ProjectionWriter]) -> None:
    code = writer.code
    sample = writer.trial * (code.whole("steps") // code.whole("every")) + writer.step // code.whole("every")
    for key in writer.plan.probes:
        (owner, part, name), count = key.split("."), code.whole(f"{key}.probes")
        with code.loop(0, count) as probe:
            place = code.table(f"{key}.places")[probe]
            if part == "synapse":
                value = next(each for each in projections if each.plan.name == owner).now(place, name)
            else:
                value = (code.array("unreset") if part == "soma" else writer.memory)[place]
                if (part, name) == ("branch", "voltage_mv") and writer.plan.populations[int(owner[1:])].shares_leak:
                    value = writer.scaled(value)
            code.array(f"{key}.trace")[sample * count + probe] = value
