"""A circuit as plain data, so that a saved agent opens without the function that drew it.

A drawing has a table for the `actor` and one for the `critic`, and `arrays` with whatever of the
structure was left to chance. It holds nothing that is learned. It may come from any file, so it
goes back through the calls that check a user's circuit.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from snn_rl._names import require_imported
from snn_rl.spiking.circuits.circuit import Circuit, Population, Projection
from snn_rl.spiking.circuits.layouts import Layout, Patches, of_pairs
from snn_rl.spiking.circuits.patterns import Convolution, Pattern, Tied
from snn_rl.spiking.limits import check_synapses
from snn_rl.spiking.parts.part import Part

Drawing = dict[str, Any]

_OF_SIDE: tuple[str, ...] = ("ticks", "greedy_ticks", "settling", "decay", "averaging")
_OF_SIDE += ("modulator", "pace", "head", "gauge")
_OF_POPULATION = ("model", "tau", "ceiling", "rests", "gated")
_OF_PROJECTION = ("rule", "share", "delay", "bounds", "feedback", "steady", "into", "scale")


def sides_of(circuit: Circuit) -> dict[str, Circuit]:
    return {"actor": circuit, "critic": circuit.critic}


def parts_of(circuit: Circuit) -> Iterator[Part]:
    for side in sides_of(circuit).values():
        yield from (side.modulator, side.pace, side.head, side.gauge)
        yield from (each.model for each in side.layers())
        yield from (each.rule for each in side.projections if each.rule)


def drawing_of(circuit: Circuit) -> Drawing:
    arrays: dict[str, np.ndarray] = {}
    observed = dataclasses.asdict(circuit.cells.observed)
    drawing = {"observed": plain(observed), "memory": plain(circuit.memory), "arrays": arrays}
    for owner, side in sides_of(circuit).items():
        layers, projections = {}, {}
        for layer in side.layers():
            name = side.name_of(layer)
            layers[name] = _fields(layer, _OF_POPULATION)
            if not layer.is_input:
                shape = np.roll(layer.images[0].shape, -1) if layer.images else [layer.size]
                layers[name]["size"] = plain(shape)
            if layer.sign.any():
                arrays[f"{owner}.{name}.sign"] = layer.sign.astype(np.int8)
        for each in side.projections:
            name, pattern = side.name_of(each), _pattern_of(each)
            ends = {"source": side.name_of(each.source), "target": side.name_of(each.target)}
            projections[name] = ends | {"pattern": pattern} | _fields(each, _OF_PROJECTION)
            if pattern == "pairs":
                arrays[f"{owner}.into {name}.pairs"] = np.array(each.layout.sites()[:2], np.int32)
            elif pattern == "tied":
                arrays[f"{owner}.into {name}.reads"] = each.pattern.reads
        outer = {name: layers.pop(name) for name in ("input", "output")}
        wiring = {"populations": layers, "projections": projections}
        value = {"value": side.value and side.name_of(side.value)}
        drawing[owner] = _fields(side, _OF_SIDE) | value | outer | wiring
    return drawing


def _fields(holder: Any, names: Any) -> dict[str, Any]:
    return {name: plain(getattr(holder, name)) for name in names}


def _pattern_of(projection: Projection) -> Any:
    if isinstance(projection.layout, Patches):
        return dataclasses.asdict(projection.pattern)
    if isinstance(projection.pattern, Tied):
        return "tied"
    is_full = not projection.layout.tables and projection.source is not projection.target
    return "dense" if is_full else "pairs"


def plain(value: Any) -> Any:
    """As JSON holds it. Our parts go by their bare names, which survive a move between modules."""
    if isinstance(value, Part):
        names = (field.name for field in value.settings())
        return {"part": _name_of(type(value)), "settings": _fields(value, names)}
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [*map(plain, value)] if isinstance(value, tuple | list) else value


def _name_of(cls: type) -> str:
    is_ours = cls.__module__.startswith("snn_rl.")
    return cls.__name__ if is_ours else f"{cls.__module__}:{cls.__qualname__}"


def known_parts(base: type[Part] = Part) -> Iterator[tuple[str, type[Part]]]:
    """Every class of part that Python has met, with its name in a drawing."""
    for cls in base.__subclasses__():
        yield _name_of(cls), cls
        yield from known_parts(cls)


def _live(value: Any) -> Any:
    if not (isinstance(value, dict) and "part" in value):
        return value
    name, known = value["part"], dict(known_parts())
    if name not in known:
        if ":" not in name:
            raise ValueError(f"this release has no part {name}; upgrade snn-rl")
        require_imported([name])
        raise ValueError(f"it uses the part {name}; define it first, or give network= again")
    return known[name].from_options(value["settings"])


def replay(drawing: Mapping[str, Any], circuit: Circuit) -> None:
    """Draw on a circuit that has no populations yet. What a side leaves out stays as it is."""
    observed = drawing["observed"]
    if observed != _fields(circuit.cells.observed, observed):
        raise ValueError("its input cells stand for other numbers than these settings give them")
    arrays = drawing["arrays"]
    for owner, side in sides_of(circuit).items():
        given = drawing[owner]
        for name in given.keys() & _OF_SIDE:
            setattr(side, name, _live(given[name]))
        tables = {"input": given["input"], "output": given["output"], **given["populations"]}
        layers: dict[str, Population] = {}
        for name, table in tables.items():
            options = {key: _live(table[key]) for key in table.keys() & _OF_POPULATION}
            options["sign"] = arrays.get(f"{owner}.{name}.sign", 0)
            if name == "input":
                layers[name] = _inputs(circuit, side, _live(drawing["memory"]), **options)
            elif name == "output":
                each = table["size"][0] // max(sum(side.options), 1) or 1
                layers[name] = side.respond(side.head, options.pop("model"), each, **options)
            else:
                layers[name] = side.population(table["size"], name=name, **options)
        side.value = layers[given["value"]] if given.get("value") else None
        for name, table in given["projections"].items():
            options = {key: _live(table[key]) for key in table.keys() & _OF_PROJECTION}
            pattern, pairs = table["pattern"], f"{owner}.into {name}.pairs"
            if pattern == "pairs" or pairs in arrays:
                pattern = _Pairs(arrays[pairs])
            elif pattern == "tied":
                pattern = Tied(arrays[f"{owner}.into {name}.reads"])
            else:
                pattern = None if pattern == "dense" else Convolution.from_options(pattern)
            ends = layers[table["source"]], layers[table["target"]]
            side.connect(*ends, pattern, weight=0.0, name=name, **options)


def _inputs(actor: Circuit, side: Circuit, memory: Any, model: Any, **options: Any) -> Population:
    """The critic's cells have the actor's levels, but may fire in their own way."""
    if side is actor:
        return actor.encode(model, memory=memory, **options)
    spare = Circuit(actor.cells.observed, actor.options, actor.rng)
    side.inputs = spare.encode(model, memory=memory, **options)
    if side.inputs.size != actor.inputs.size:
        raise ValueError("the critic must have as many input cells as the actor")
    return side.inputs


@dataclasses.dataclass(frozen=True)
class _Pairs(Pattern):
    """The source and the target of each synapse. The kernel trusts the tables made from them."""

    pairs: np.ndarray

    def layout(self, source: Any, target: Any, rng: np.random.Generator) -> Layout:
        pairs = np.asarray(self.pairs)
        if pairs.ndim != 2 or len(pairs) != 2 or pairs.dtype.kind not in "iu":
            raise ValueError("it is damaged: its synapses are no pairs of whole numbers")
        check_synapses(pairs.shape[1], "use fewer neurons")
        pre, post = pairs = pairs.astype(np.int64)
        is_inside = (pairs >= 0).all() and ((source.size, target.size) > pairs.T).all()
        if not is_inside or (np.diff(pre * target.size + post) <= 0).any():
            raise ValueError("it is damaged: its synapses are out of range, or out of order")
        return of_pairs(source.size, target.size, pre, post)


def merged(stored: Drawing, before: Drawing, after: Drawing) -> Drawing:
    """`stored`, changed as `before` was into `after`, wherever it agrees with `before`."""
    keys = "memory", "actor", "critic"
    return stored | {key: _merged(stored[key], before[key], after[key], key) for key in keys}


def _merged(stored: Any, before: Any, after: Any, key: str) -> Any:
    if before == after:
        return stored
    if stored == before:
        return after
    tables, is_wiring = (stored, before, after), key in ("populations", "projections")
    if not all(isinstance(each, dict) and each for each in tables):
        return stored
    if not is_wiring and len({each.get("part") for each in tables}) > 1:
        return stored
    result = {}
    for name, value in stored.items():
        # A population or a projection with a name of its own changes as our first one does.
        like = next(iter(before)) if is_wiring and name not in before else name
        result[name] = _merged(value, before.get(like), after.get(like, before.get(like)), name)
    return result
