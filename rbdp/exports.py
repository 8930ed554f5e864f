"""Gives exported classes their package as their module."""

from typing import Any


def publish(namespace: dict[str, Any]) -> None:
    """Set `__module__` of the classes in a package's `__all__`, given its `globals()`.

    A pickle names a class by its module, so it then still loads after the class's file has moved.
    """
    package = namespace["__name__"]
    for name in namespace["__all__"]:
        exported = namespace[name]
        if isinstance(exported, type) and exported.__module__.startswith(f"{package}."):
            exported.__module__ = package
