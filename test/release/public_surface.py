"""Every name that a user's program, script or config can depend on, as plain lists."""

import argparse
import inspect
from importlib import import_module

import transfer_estimation
from transfer_estimation.cli.main import COMMANDS
from transfer_estimation.config.fields import table
from transfer_estimation.messages.kinds import COMPONENTS
from transfer_estimation.nodes.main import EXECUTABLES
from transfer_estimation.scenarios.registry import SCENARIOS, STUDIES

#: What the manual shows, below the package.
CALLABLES = (
    ":Estimate",
    ":Measurement",
    ":Primary",
    ":Primary.add",
    ":Primary.receive",
    ":Primary.estimate",
    ":Primary.learned",
    ":Primary.reset",
    ":Source",
    ":Source.add",
    ":from_parameters",
    ":load_config",
    ":replay",
    ".config.files:config_from_flags",
    ".messages.wire:encode",
    ".messages.wire:decode",
    ".offline.replay:replay",
)


def parameters(path):
    """A callable's parameters in order; an optional one ends in ``=``."""
    module, _, names = path.partition(":")
    found = import_module(f"transfer_estimation{module}")
    for name in names.split("."):
        found = getattr(found, name)
    signature = inspect.signature(found).parameters.values()
    return [each.name + "=" * (each.default is not each.empty) for each in signature]


def names():
    """By kind, the names there are. A later release may add to each list."""
    found = {
        "exports": transfer_estimation.__all__,
        "executables": EXECUTABLES,
        "scenarios": SCENARIOS,
        "studies": STUDIES,
        "settings": [_setting(field) for field in table().values()],
        "live settings": [key for key, field in table().items() if field.about.live],
    }
    found |= {f"choices of {k}": f.about.choices for k, f in table().items() if f.about.choices}
    found |= {f"components of {kind}": held for kind, held in COMPONENTS.items()}
    found |= {f"flags of {command}": _flags(command) for command in COMMANDS}
    return {kind: list(entries) for kind, entries in found.items()}


def _setting(field):
    return f"{field.pattern}: {field.kind.__name__}{'[]' * field.many}"


def _flags(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"transfer_estimation.cli.{command}").add_arguments(parser)
    return [name for action in parser._actions for name in action.option_strings]
