"""The public interface as plain data. Run this to record a release in tests/released/."""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module

import yaml
from gnuradio import rbsdp
from gnuradio.rbsdp.cli.main import COMMANDS

from companion import ROOT

# The scheduler's hooks and the blocks' shared plumbing, which no program calls.
PLUMBING = {
    "accept_commands",
    "enlarge_buffers",
    "fast_calls",
    "process",
    "report_failure",
    "track",
}
PLUMBING |= {"forecast", "general_work", "handle_general_work", "to_basic_block", "start", "stop"}


def arguments(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("gnuradio.rbsdp")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    return {name: getattr(kind, name) for name in sorted(names - PLUMBING)}


def python_names():
    found = {}
    for name in dir(rbsdp):
        thing = getattr(rbsdp, name)
        found[name] = [] if name.endswith("Warning") else arguments(thing)
        if inspect.isclass(thing) and not dataclasses.is_dataclass(thing):
            for key, member in members(thing).items():
                found[f"{name}.{key}"] = arguments(member) if inspect.isfunction(member) else []
    return found


def flags():
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"gnuradio.rbsdp.cli.{command}").add_arguments(parser)
        found[command] = {
            "/".join(action.option_strings) or action.dest: [action.nargs, action.required]
            for action in parser._actions
        }
    return found


def grc_blocks():
    found = {}
    for path in sorted((ROOT / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        found[block["id"]] = {
            "parameters": {each["id"]: each.get("options", []) for each in block["parameters"]},
            **{
                side: [port.get("id", port.get("dtype")) for port in block.get(side, [])]
                for side in ("inputs", "outputs")
            },
        }
    return found


def methods():
    return {name: rbsdp.method_options(name) for name in rbsdp.method_names()}


if __name__ == "__main__":
    parts = {part.__name__: part() for part in (python_names, flags, grc_blocks, methods)}
    sections = (
        f'"{name}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for name, part in parts.items()
    )
    print("{" + ",\n".join(sections) + "}")
