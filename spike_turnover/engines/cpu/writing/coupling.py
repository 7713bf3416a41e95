"""Writes the code by which synapses read their ends, and add to the inputs there in each step."""

from collections.abc import Callable
from typing import Any

from ....compiler import LANES, Array, Code
from ....compiler.registers import SHORT
from ....equations import where
from ..plan import ProductPlan, ProjectionPlan
from ..tables.coupling import IN_A_ROW, SAME
from .writer import Writer


class Index:
    """Leads from 16 synapses or targets at a time to their places in a flat array. `at` is a multiple of 16."""

    def __init__(self, code: Code, name: str) -> None:
        self.code, self.places, self._patterns = code, code.table(f"{name}.index"), code.table(f"{name}.pattern")

    def by_pattern(self, at: Any, *arms: Callable[[], None]) -> None:
        """Writes the code for places that are all the same, for those in a row, and for any others."""
        pattern = self._patterns[at >> LANES.bit_length() - 1]
        with self.code.either(pattern == SAME) as (if_same, otherwise):
            with if_same:
                arms[0]()
            with otherwise, self.code.either(pattern == IN_A_ROW) as (if_in_a_row, if_scattered):
                with if_in_a_row:
                    arms[1]()
                with if_scattered:
                    arms[2]()

    def read(self, flat: Array, at: Any) -> Any:
        result, first = self.code.variable(self.code.number(0, wide=True)), self.places[at]

        def take(load: Callable[[], Any]) -> Callable[[], None]:
            return lambda: setattr(result, "value", load())

        loads = (lambda: flat[first], lambda: flat.vector(first), lambda: flat[self.places.vector(at)])
        self.by_pattern(at, *map(take, loads))
        return result.value


class Sums:
    """Adds vectors of amounts to a flat array. Those for one and the same place wait in a register until `finish`."""

    def __init__(self, index: Index, flat: Array) -> None:
        self._index, self._flat, self._code = index, flat, index.code
        self._waiting = self._code.variable(self._code.number(0, wide=True))
        self._place = self._code.variable(-1)

    def add(self, at: Any, amounts: Any) -> None:
        flat, places = self._flat, self._index.places
        first = places[at]

        def to_one() -> None:
            with self._code.when(first != self._place.value):
                self.finish()
                self._waiting.value, self._place.value = 0, first
            self._waiting.value += amounts

        def one_by_one() -> None:
            for lane in range(LANES):
                flat[places[at + lane]] += amounts.lane(lane)

        self._index.by_pattern(at, to_one, lambda: flat.set_vector(first, flat.vector(first) + amounts), one_by_one)

    def finish(self) -> None:
        place, flat = self._place.value, self._flat
        with self._code.when(place >= 0):
            # Storing that one value alone would stall the load of its whole vector, which soon follows.
            row = place & -LANES
            is_it = self._code.lane_numbers() == (place - row).to(SHORT)
            flat.set_vector(row, flat.vector(row) + where(is_it, self._waiting.value.across("add"), 0.0))


def flat_at(writer: Writer, projection: ProjectionPlan, end: str, kind: str, name: str) -> Array:
    """The flat array of a variable that is "shown" at an end, or of the "sum" for an input there."""
    population, site = next((population, site) for known, population, site in projection.ends if known == end)
    return writer.flat(population, site, kind, name)


def write_product(writer: Writer, projection: ProjectionPlan, product: ProductPlan) -> None:
    """Works out each source's factor, sums those for each list, and multiplies in each target's factor."""
    code, name = writer.code, product.name
    sent, sums = code.array(f"{name}.sent"), code.array(f"{name}.sums")
    population = {end: f"c{place}" for end, place, _ in projection.ends}

    def factor(side: str, places: dict[str, Any]) -> Any:
        def read(key: str) -> Any:
            _, end, variable = key.split(".")
            return flat_at(writer, projection, end, "shown", variable).vector(places[end])

        return writer.evaluation(f"{name}.{side}", getattr(product, side), read)

    sources = code.whole(f"{population['source']}.cells")
    with code.loop(0, sources, LANES) as first:
        is_real = code.lane_numbers() < (sources - first).to(SHORT)
        sent.set_vector(first, where(is_real, factor("of_source", {"source": first})["factor"], 0.0))

    with code.loop(0, code.whole(f"{name}.lists")) as number:
        sums[number] = _sum_of_list(code, name, number, sent)

    lists = Index(code, f"{name}.list")
    row = code.whole(f"{population[product.end]}.padded_cells")
    rows = code.whole(f"{population['cell']}.branches") if product.end == "branch" else 1
    with code.loop(0, row * rows, row) as start, code.loop(0, row, LANES) as first:
        at = start + first
        of_target = factor("of_target", {"cell": first, "third": first, "branch": at})
        summed = lists.read(sums, at)
        for output, _ in product.of_target.outputs:
            inputs = flat_at(writer, projection, product.end, "sum", product.inlet if output == "factor" else output)
            inputs.set_vector(at, inputs.vector(at) + of_target[output] * summed)


def _sum_of_list(code: Code, name: str, number: Any, sent: Array) -> Any:
    total, starts = code.variable(code.number(0)), code.table(f"{name}.vector.start")
    with code.when(starts[number] < starts[number + 1]):
        lanes = code.variable(code.number(0, wide=True))
        with code.loop(starts[number], starts[number + 1]) as entry:
            weights = code.reals(f"{name}.vector.weight").vector(entry * LANES)
            lanes.value += weights * sent.vector(code.table(f"{name}.vector.source")[entry])
        total.value = lanes.value.across("add")
    starts = code.table(f"{name}.single.start")
    with code.loop(starts[number], starts[number + 1]) as entry:
        total.value += code.reals(f"{name}.single.weight")[entry] * sent[code.table(f"{name}.single.source")[entry]]
    return total.value
