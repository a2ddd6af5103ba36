"""Describes the public interface as JSON. To record a release, run in its checkout:

python -m tests.releases.surface > tests/releases/COMMIT.json
"""

import importlib
import inspect
import json

PACKAGES = [
    "islands",
    "islands.actors",
    "islands.algorithms",
    "islands.archives",
    "indicators",
    "operators",
    "problems",
]
#: docs/actors.md lists these; the actors' other methods serve the driver.
ACTOR_METHODS = {
    "Island": ["ask", "tell", "evolve", "emigrants", "snapshot", "restore"],
    "Evaluator": ["evaluate"],
    "Archive": ["add", "members", "migrants", "statistics", "snapshot", "restore"],
}


def parameters(function):
    """Name, kind and default of each, with "required" where there is none."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "_ray_trace_ctx")
    ]


def members(name, cls):
    listed = ACTOR_METHODS.get(name) or [key for key in dir(cls) if not key.startswith("_")]
    yield name, parameters(cls.__init__)
    for key in listed:
        member = getattr(cls, key)
        written_in_python = inspect.isfunction(member) or inspect.ismethod(member)
        yield f"{name}.{key}", parameters(member) if written_in_python else []


def python_names():
    import problems

    yield from members("problems.get()", type(problems.get("zdt1")))
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            value = getattr(value, "__ray_actor_class__", value)
            found = members(name, value) if inspect.isclass(value) else [(name, parameters(value))]
            yield from ((f"{package.__name__}.{key}", signature) for key, signature in found)


def commands():
    from islands.cli import main

    for name, command in main.commands.items():
        yield (
            f"islands {name}",
            {
                spelling: {
                    "values": 0 if getattr(option, "is_flag", False) else option.nargs,
                    "repeats": option.multiple,
                    "required": option.required,
                }
                for place, option in enumerate(command.params)
                for spelling in (
                    [*option.opts, *option.secondary_opts]
                    if option.param_type_name == "option"
                    else [f"argument {place + 1}"]
                )
            },
        )


def built_in_names():
    from islands.algorithms import ALGORITHMS
    from islands.archives import ARCHIVERS
    from problems.catalogue import listing

    yield from (f"algorithm {name}" for name in ALGORITHMS.classes)
    yield from (f"archiver {name}" for name in ARCHIVERS.classes)
    for entry in listing():
        yield from (f"problem {name}" for name in (entry.name, *entry.aliases))
        yield from (f"problem {entry.name} option {option}" for option in entry.options)


def surface():
    return {
        "python": dict(python_names()),
        "commands": dict(commands()),
        "built_in": list(built_in_names()),
    }


if __name__ == "__main__":
    groups = []
    for group, entries in surface().items():
        if isinstance(entries, dict):
            lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
            groups.append(f'"{group}": {{\n' + ",\n".join(lines) + "\n}")
        else:
            groups.append(f'"{group}": {json.dumps(entries)}')
    print("{" + ",\n".join(groups) + "}")
