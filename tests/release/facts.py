"""Say in lines of text what a program can rely on in a function, a class or a value.

A part of a value goes by the way to it, as ``solve().measures[availability].error``, since the
classes that are not exported may be renamed.
"""

import bisect
import dataclasses
import functools
import inspect
import numbers
import pickle
import re
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import hjbsolve
import structure

EXPORTS = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (hjbsolve, structure)
    for name in package.__all__
}
CLASSES = {
    place.partition(".")[2]: value for place, value in EXPORTS.items() if inspect.isclass(value)
}
_KINDS = {
    "text": str, "bytes": bytes, "a truth value": bool | np.bool_, "a tuple": tuple,
    "a list": list, "a mapping": Mapping, "an Axes": Axes, "a Figure": Figure,
    **{f"a {name}": kind for name, kind in CLASSES.items()},
}  # fmt: skip
# Whether these lists have an entry depends on the digits.
_MAY_BE_EMPTY = re.compile(r"\b(notes|at_noise_floor)]?\[]$")
_PROTOCOLS = ("_repr_html_", "__bool__", "__call__", "__getitem__", "__iter__", "__len__")


def lost(released, today):
    """The released facts that hold no longer. An argument may become optional."""
    today = set(today)
    required = dict(fact.split(" requires ") for fact in today if " requires " in fact)

    def asks_no_more(fact):
        place, found, names = fact.partition(" requires ")
        return found and place in required and _names(required[place]) <= _names(names)

    return sorted(fact for fact in set(released) - today if not asks_no_more(fact))


def arguments(place, function):
    required = []
    for at, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{place}({argument.kind.description})"
            continue
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"{place}({name} at {at})"
        if argument.kind != argument.POSITIONAL_ONLY:
            yield f"{place}({name} by name)"
        if argument.default is argument.empty:
            required.append(name)
        else:
            yield f"{place}({name} = {argument.default!r})"
    yield f"{place} requires {required}"


@functools.cache
def members(owner):
    """The facts of a class's attributes and methods, each to follow the place of its owner."""
    facts = [f".{name}" for name in _fields(owner)]
    for name in _public(owner):
        facts.append(f".{name}")
        member = getattr(owner, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            facts += arguments(f".{name}", member)
    if not issubclass(owner, str):
        facts += [f" has {name}" for name in _PROTOCOLS if name in dir(owner)]
    return facts


def walk(place, value, released=None, whole=True):
    """Each public part of a value, with its place and whether the walk looked inside it.

    It looks wherever one of the sorted facts ``released`` lies, be that in a field or a property.
    With none, as for a record, it passes over the parts that `_is_recorded` leaves out.
    """
    yield place, value, True
    for step, part in _parts(value, lambda step: not released or _begins(place + step, released)):
        at = place + step
        if released or _is_recorded(value, step, part, whole):
            yield from walk(at, part, released, whole=False)
        else:
            yield at, part, False


def of_value(place, value, released=None):
    """The place and the kind of every part, and its members."""
    for at, part, entered in walk(place, value, released):
        if _MAY_BE_EMPTY.search(at):
            continue
        yield at
        yield from (f"{at} is {kind}" for kind in _kinds(part))
        if entered and _is_ours(part):
            yield from (at + fact for fact in members(type(part)))
            if hasattr(part, "_fields"):
                yield f"{at} unpacks as {part._fields}"


def of_result(place, value):
    """What can be done with the whole of a call's result."""
    if not _is_ours(value):
        return
    try:
        if type(pickle.loads(pickle.dumps(value))) is type(value):
            yield f"{place} pickles"
    except (pickle.PicklingError, AttributeError, TypeError):
        pass
    if dataclasses.is_dataclass(value):
        rebuilt = dataclasses.replace(value)
        yield from (
            f"{place} is built with {f.name}" for f in dataclasses.fields(rebuilt) if f.init
        )
        if value.__dataclass_params__.frozen:
            yield f"{place} is frozen"
    for name in ("to_dict", "tables", "opening", "__str__", "_repr_html_"):
        if hasattr(value, name):
            yield from (f"{place}.{name}() is {kind}" for kind in _kinds(getattr(value, name)()))


def _is_recorded(owner, step, part, whole):
    """An exported class has cases of its own, and the properties of parts can lead on for ever."""
    if isinstance(part, tuple(CLASSES.values())):
        return False
    return whole or not _is_property(type(owner), step[1:])


def _begins(place, lines):
    at = bisect.bisect_left(lines, place)
    return at < len(lines) and lines[at].startswith(place)


def _parts(value, is_wanted):
    if _is_ours(value) and not isinstance(value, str):
        names = set(_fields(type(value)))
        if not isinstance(value, hjbsolve.Model):  # whose properties are the solver's own tables
            names.update(getattr(value, "__dict__", ()))
            names.update(name for name in _public(type(value)) if _is_property(type(value), name))
        for name in sorted(names):
            if not name.startswith("_") and is_wanted(f".{name}"):
                yield f".{name}", getattr(value, name)
    elif isinstance(value, Mapping):
        yield from ((f"[{key}]", entry) for key, entry in value.items() if is_wanted(f"[{key}]"))
    elif isinstance(value, list | tuple) and is_wanted("[]"):
        yield from (("[]", entry) for entry in value)


def _kinds(value):
    yield from (name for name, kind in _KINDS.items() if isinstance(value, kind))
    if isinstance(value, np.ndarray):
        yield f"an array with {value.ndim} axes of kind {value.dtype.kind}"
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        yield "a number"
        if isinstance(value, numbers.Integral):
            yield "whole"


def _is_ours(value):
    made_here = type(value).__module__.startswith(("hjbsolve", "structure"))
    return made_here and not isinstance(value, Figure | Axes)


def _is_property(owner, name):
    return isinstance(getattr(owner, name, None), property | functools.cached_property)


def _fields(owner):
    names = getattr(owner, "_fields", ())
    if dataclasses.is_dataclass(owner):
        names = [field.name for field in dataclasses.fields(owner)]
    return [name for name in names if not name.startswith("_")]


def _public(owner):
    return [
        name
        for name in dir(owner)
        if not (name.startswith("_") or hasattr(tuple, name) or hasattr(BaseException, name))
    ]


def _names(listed):
    return set(listed.strip("[]").split(", ")) - {""}
